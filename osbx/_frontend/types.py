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

# status, method, bits, imbalance, sweeps, updates, components, row, column
Report: TypeAlias = tuple[int, int, int, float, int, int, int, int, int]


class Compressed(NamedTuple):
    """CSR arrays, or CSC arrays if `transposed`."""

    indptr: Array
    indices: Array
    values: Array
    transposed: bool


Source: TypeAlias = Floats | Compressed
