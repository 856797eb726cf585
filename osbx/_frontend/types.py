"""Type names that the front end and the compiled modules share."""

from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.int32]
Counts: TypeAlias = NDArray[np.int64]
Truths: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # SciPy ships no types
Matrix: TypeAlias = ArrayLike | Sparse
Seed: TypeAlias = Any  # whatever numpy.random.default_rng takes

Method: TypeAlias = Literal[
    "auto", "newton", "cyclic", "reshuffle", "random", "weighted", "greedy", "block-random",
    "block-reshuffle", "block-greedy",
]  # fmt: skip
ScalingMethod: TypeAlias = Literal["auto", "sinkhorn", "matching", "lapack"]
Criterion: TypeAlias = Literal["l1", "strict"]
Reducible: TypeAlias = Literal["blocks", "shrink", "raise"]
RaiseOrSkip: TypeAlias = Literal["raise", "skip"]


class _SparseArray(Protocol):
    def tocsr(self) -> object: ...


class _DaskArray(Protocol):
    def __dask_graph__(self) -> object: ...


# A matrix that keeps its class when it is scaled.
Kept = TypeVar("Kept", bound=_SparseArray | _DaskArray)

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


class Turns(NamedTuple):
    """What the caller has fixed of the order of the updates."""

    colors: Labels | None
    order: Labels | None


class Entries(NamedTuple):
    rows: Array
    columns: Array
    values: Array
