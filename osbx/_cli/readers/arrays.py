"""Reads NumPy's .npy, and the .npz that SciPy saves a sparse matrix in."""

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from osbx._cli.readers.archives import Members
from osbx._cli.readers.limits import check_claimed_shape
from osbx._cli.readers.request import damaged
from osbx._frontend.types import Array


def is_npy(raw: bytes) -> bool:
    return raw.startswith(npy.MAGIC_PREFIX)


def read_npy(raw: bytes) -> Array:
    stream = io.BytesIO(raw)
    with damaged("the header of the array"):
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError("the file holds pickled objects, which are never loaded")
    if dtype.names:
        raise ValueError("the file holds records, not numbers")
    needed, found = math.prod(shape) * dtype.itemsize, len(raw) - stream.tell()
    if needed > found:
        raise ValueError(
            f"shape {shape} needs {needed} bytes, but {found} follow; is it truncated?"
        )
    with damaged("the array"):
        array: Array = np.load(io.BytesIO(raw), allow_pickle=False)
    return array


def is_sparse_npz(names: Iterable[str]) -> bool:
    return {"format", "shape", "data"} <= {name.removesuffix(".npy") for name in names}


def read_sparse_npz(raw: bytes, members: Members) -> Any:
    arrays = {name.removesuffix(".npy"): read_npy(own.whole()) for name, own in members.items()}
    with damaged("the shape of the sparse matrix"):
        shape = tuple(map(int, arrays["shape"]))
    check_claimed_shape(shape, arrays["data"].size)
    for name in arrays.keys() & {"indices", "indptr", "row", "col", "coords", "offsets"}:
        if arrays[name].dtype.kind not in "iu":
            raise ValueError(f"{name} does not hold integers")
    with damaged("the sparse matrix"):
        return sparse.load_npz(io.BytesIO(raw))
