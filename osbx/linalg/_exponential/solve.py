"""The attempts of `expm_multiply`, in the order in which they are made."""

from typing import Any

from osbx._frontend.types import Floats
from osbx.linalg._exponential.matrix import (
    MatrixEvolution,
    dense_exponential,
    implicit_steps,
    series,
    sparse_series,
)
from osbx.linalg._exponential.operator import OperatorEvolution, checked_series
from osbx.linalg._exponential.search import States
from osbx.linalg._shared.operators import Products

MATRIX_ATTEMPTS = sparse_series, implicit_steps, dense_exponential, series
OPERATOR_ATTEMPTS = (checked_series,)


def evolve(A: Any, B: Any, times: Floats, trace: complex | None) -> States:
    """A is a matrix or `Products`."""
    if isinstance(A, Products):
        return OperatorEvolution(OPERATOR_ATTEMPTS, A, B, times, trace).run()
    return MatrixEvolution(MATRIX_ATTEMPTS, A, B, times, trace).run()
