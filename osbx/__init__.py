"""Matrix balancing: a diagonal D such that D A D⁻¹ has equal row and column norms."""

from osbx._balance import balance, imbalance
from osbx._balancer import Balancer
from osbx._errors import ConvergenceWarning, NotIrreducibleError
from osbx._result import Balancing

__version__ = "1.0.0"
__all__ = [
    "Balancer",
    "Balancing",
    "ConvergenceWarning",
    "NotIrreducibleError",
    "balance",
    "imbalance",
]
