"""Opens a matrix file of any supported kind, judged by its contents."""

import gzip
import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from osbx._cli.limits import check_claimed_shape
from osbx._cli.market import read_market
from osbx._cli.wording import quoted
from osbx._frontend.input import canonical_csr, check_square, numeric_array
from osbx._frontend.types import Array

_ENCRYPTED = 1  # a flag of a zip member
_NAMES_SHOWN = 8


@contextmanager
def _damaged(what: str) -> Iterator[None]:
    """The parsers underneath raise many kinds of error, and quote raw bytes in them."""
    try:
        yield
    except MemoryError:
        raise
    except Exception:
        raise ValueError(f"{what} is truncated or damaged") from None


def _read_npy(raw: bytes) -> Array:
    stream = io.BytesIO(raw)
    with _damaged("the header of the array"):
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
    with _damaged("the array"):
        array: Array = np.load(io.BytesIO(raw), allow_pickle=False)
    return array


def _read_npz(raw: bytes) -> Any:
    with _damaged("the archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        is_locked = any(member.flag_bits & _ENCRYPTED for member in archive.infolist())
        members = {} if is_locked else {name: archive.read(name) for name in archive.namelist()}
    if is_locked:
        raise ValueError("the archive is encrypted")
    arrays = {}
    for name, content in members.items():
        if not content.startswith(npy.MAGIC_PREFIX):
            raise ValueError(f"the archive holds {quoted(name)}, which is not a NumPy array")
        arrays[name.removesuffix(".npy")] = _read_npy(content)
    if {"format", "shape", "data"} <= arrays.keys():
        with _damaged("the shape of the sparse matrix"):
            shape = tuple(map(int, arrays["shape"]))
        check_claimed_shape(shape, arrays["data"].size)
        for name in arrays.keys() & {"indices", "indptr", "row", "col", "coords", "offsets"}:
            if arrays[name].dtype.kind not in "iu":
                raise ValueError(f"{name} does not hold integers")
        with _damaged("the sparse matrix"):
            return sparse.load_npz(io.BytesIO(raw))
    if len(arrays) != 1:
        found = ", ".join(map(quoted, sorted(arrays)[:_NAMES_SHOWN])) or "none"
        raise ValueError(f"expected a SciPy sparse matrix or one array, but found {found}")
    return arrays.popitem()[1]


def _read_bytes(raw: bytes) -> Any:
    if raw.startswith(b"\x1f\x8b"):
        with _damaged("the compressed file"):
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
        if matrix.dtype.kind in "SU":
            raise ValueError("the array holds text, not numbers")
        return numeric_array(matrix, "the matrix")
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{path}: {error}") from None
