"""Writes output files so that a failure leaves any earlier file whole."""

import gzip
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
from scipy import sparse

from osbx._types import Floats

MATRIX_SUFFIXES = (".mtx", ".mtx.gz", ".npz", ".npy")


def check_destinations(source: Path, destinations: list[Path]) -> None:
    """Find what would go wrong before the solve, not after it."""
    taken = {os.path.realpath(source)}
    for path in destinations:
        target = Path(os.path.realpath(path))
        if str(target) in taken:
            raise ValueError(f"{path} is already the input or another output")
        taken.add(str(target))
        if target.is_dir():
            raise ValueError(f"{path} is a directory")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"{path} is read-only")
        if not (path.exists() or target.parent.is_dir()):
            raise ValueError(f"{path}: there is no directory {path.parent}")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents become `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".osbx-{secrets.token_hex(8)}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            with path.open("wb") as stream:
                yield stream
            return
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _market_text(matrix: Any) -> bytes:
    """Made in memory, because SciPy's writer does not report every failed write."""
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, matrix, symmetry="general", precision=17)
    return buffer.getvalue()


def write_matrix(stream: BinaryIO, name: str, matrix: Any, non_edge: float) -> None:
    name = name.lower()
    if name.endswith(".mtx"):
        stream.write(_market_text(matrix))
    elif name.endswith(".mtx.gz"):
        stream.write(gzip.compress(_market_text(matrix), compresslevel=6, mtime=0))
    elif name.endswith(".npz") and sparse.issparse(matrix):
        sparse.save_npz(stream, matrix)
    elif name.endswith(".npz"):
        rows, columns = np.nonzero(matrix != non_edge)
        entries = matrix[rows, columns].astype(np.promote_types(matrix.dtype, np.float32))
        sparse.save_npz(stream, sparse.csr_array((entries, (rows, columns)), matrix.shape))
    elif sparse.issparse(matrix):
        dense, entries = np.full(matrix.shape, non_edge, matrix.dtype), matrix.tocoo()
        dense[entries.row, entries.col] = entries.data
        np.save(stream, dense)
    else:
        np.save(stream, matrix)


def write_vector(stream: BinaryIO, name: str, vector: Floats) -> None:
    if name.lower().endswith(MATRIX_SUFFIXES[:3]):
        write_matrix(stream, name, vector[:, None], 0)
    elif name.lower().endswith(".npy"):
        np.save(stream, vector)
    else:
        np.savetxt(stream, vector, "%.17g")
