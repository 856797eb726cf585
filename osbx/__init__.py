"""Matrix balancing: a diagonal D such that D A D⁻¹ has equal row and column norms."""

import importlib
from typing import TYPE_CHECKING

from osbx._balance import balance
from osbx._balancer import Balancer
from osbx._equilibrate import equilibrate
from osbx._equilibration import Equilibration, EquilibrationSweep
from osbx._frontend.errors import ConvergenceWarning, NotIrreducibleError, ScalingWarning
from osbx._matrix_balance import matrix_balance
from osbx._mean_cycle import MeanCycle, min_mean_cycle
from osbx._measures import imbalance, potential
from osbx._pencil import balance_pencil
from osbx._result import Balancing, Sweep

__version__ = "1.3.0"
__all__ = [
    "Balancer",
    "Balancing",
    "ConvergenceWarning",
    "Equilibration",
    "EquilibrationSweep",
    "MeanCycle",
    "NotIrreducibleError",
    "ScalingWarning",
    "Sweep",
    "balance",
    "balance_pencil",
    "equilibrate",
    "imbalance",
    "linalg",
    "matrix_balance",
    "min_mean_cycle",
    "potential",
]

if TYPE_CHECKING:  # which would take any name for one that __getattr__ knows
    from osbx import dask as dask
    from osbx import linalg
else:

    def __getattr__(name: str) -> object:
        if name in ("dask", "linalg"):  # they are slow to load, and Dask may be missing
            return importlib.import_module(f"osbx.{name}")
        raise AttributeError(f"module 'osbx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
