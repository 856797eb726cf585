"""Matrix balancing: a diagonal D such that D A D⁻¹ has equal row and column norms."""

from osbx import linalg
from osbx._balance import balance, imbalance
from osbx._balancer import Balancer
from osbx._frontend.errors import ConvergenceWarning, NotIrreducibleError
from osbx._matrix_balance import matrix_balance
from osbx._mean_cycle import MeanCycle, min_mean_cycle
from osbx._result import Balancing, Sweep

__version__ = "1.0.0"
__all__ = [
    "Balancer",
    "Balancing",
    "ConvergenceWarning",
    "MeanCycle",
    "NotIrreducibleError",
    "Sweep",
    "balance",
    "imbalance",
    "linalg",
    "matrix_balance",
    "min_mean_cycle",
]
