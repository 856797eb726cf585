"""Type names that the front end and the compiled modules share."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.int32]
Sparse: TypeAlias = Any  # SciPy ships no types
Matrix: TypeAlias = ArrayLike | Sparse
Seed: TypeAlias = Any  # whatever numpy.random.default_rng takes

# The engine's struct of that name, read by field: a dict, or an element of a structured array.
Report: TypeAlias = Any


class Compressed(NamedTuple):
    """CSR arrays, or CSC arrays if `transposed`. A width is for row-and-column scaling."""

    indptr: Array
    indices: Array
    values: Array
    transposed: bool
    width: int | None = None


# A dense source is aligned, and of one of LAPACK's four types.
Source: TypeAlias = Array | Compressed
# x, the labels unless all are zero, the summary of a result, and the report unless all is well.
Outcome: TypeAlias = tuple[Floats, Labels | None, tuple[Any, ...], Report | None]


class Schedule(NamedTuple):
    """What the caller has fixed of the order of the updates."""

    colors: Labels | None
    order: Labels | None


class Entries(NamedTuple):
    rows: Array
    columns: Array
    values: Array
