"""Opens a matrix file of any supported kind, judged by its contents."""

import gzip
import io
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from osbx._cli.limits import check_claimed_shape
from osbx._cli.market import read_market
from osbx._frontend.input import canonical_csr, check_square, numeric_array
from osbx._frontend.types import Array


def _read_npy(raw: bytes) -> Array:
    stream = io.BytesIO(raw)
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError("the file holds pickled objects, which are never loaded")
    needed, found = math.prod(shape) * dtype.itemsize, len(raw) - stream.tell()
    if needed > found:
        raise ValueError(
            f"shape {shape} needs {needed} bytes, but {found} follow; is it truncated?"
        )
    array: Array = np.load(io.BytesIO(raw), allow_pickle=False)
    return array


def _read_npz(raw: bytes) -> Any:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        arrays = {
            name.removesuffix(".npy"): _read_npy(archive.read(name)) for name in archive.namelist()
        }
    if {"format", "shape", "data"} <= arrays.keys():
        check_claimed_shape(tuple(map(int, arrays["shape"])), arrays["data"].size)
        for name in arrays.keys() & {"indices", "indptr", "row", "col", "coords", "offsets"}:
            if arrays[name].dtype.kind not in "iu":
                raise ValueError(f"{name} does not hold integers")
        return sparse.load_npz(io.BytesIO(raw))
    if len(arrays) != 1:
        raise ValueError(f"expected a SciPy sparse matrix or one array, but found {sorted(arrays)}")
    return arrays.popitem()[1]


def _read_bytes(raw: bytes) -> Any:
    if raw.startswith(b"\x1f\x8b"):
        raw = gzip.decompress(raw)
    if raw.startswith(npy.MAGIC_PREFIX):
        return _read_npy(raw)
    if raw.startswith(b"PK"):
        return _read_npz(raw)
    if raw.startswith(b"\x80"):
        raise ValueError("the file is a pickle, and those are never loaded")
    return read_market(raw)


def read_file(path: Path) -> Any:
    """A square CSR or dense array. A fault is a ValueError that begins with the path."""
    raw = path.read_bytes()
    try:
        matrix = _read_bytes(raw)
        if sparse.issparse(matrix):
            return canonical_csr(matrix, matrix.dtype if matrix.dtype.kind in "fc" else None)
        check_square(matrix.shape, "the matrix", stacks=False)
        return numeric_array(matrix, "the matrix")
    except (EOFError, OSError, zlib.error, zipfile.BadZipFile) as error:
        raise ValueError(f"{path}: the file is truncated or damaged ({error})") from None
    except MemoryError:
        raise
    except Exception as error:  # the parsers underneath raise many kinds for a damaged file
        raise ValueError(f"{path}: {error}") from None
