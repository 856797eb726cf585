"""The fast path: SciPy converts the numbers of lines that the scanner has proved clean.

Left alone, SciPy's reader stops at the first character it does not expect and keeps what it has,
so that 1.5D+02 is 1.5 and 1,5 is 1.
"""

import inspect
import io
import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.io

from osbx._cli.readers.scanner import scan
from osbx._frontend.types import Array, Floats

# Old versions of SciPy lack this argument, and new ones warn without it.
_mmread = scipy.io.mmread
if "spmatrix" in inspect.signature(_mmread).parameters:
    _mmread = partial(_mmread, spmatrix=False)


def _convert(text: memoryview, count: int) -> Floats:
    """As one triangle of a symmetric array, the only kind that SciPy reads on one thread.

    Starting other threads for each block would take longer than the block.
    """
    n = math.isqrt(2 * count) + 1
    banner = f"%%MatrixMarket matrix array real symmetric\n{n} {n}\n".encode()
    padding = b"0\n" * (n * (n + 1) // 2 - count)
    square = np.asarray(_mmread(io.BytesIO(b"".join([banner, text, padding]))))
    return np.asarray(square[~np.tri(n, k=-1, dtype=bool)][:count])


class Clean(NamedTuple):
    """The arrays have a row for each line, and a newline ends each label."""

    indices: Array
    labels: bytes
    numbers: Floats


def read_clean(
    block: bytes, kinds: str, separator: str = " ", mark: str = "."
) -> tuple[Clean, bytes]:
    """The lines before the first doubt, and the rest. `scan` explains the arguments."""
    size, lines, indices, labels, text = scan(
        block, kinds.encode(), ord(separator), ord(mark or "\0")
    )
    width = sum(map(kinds.count, "nbwu"))
    numbers = _convert(text, lines * width) if text else np.empty(0)
    clean = Clean(indices.reshape(lines, kinds.count("i")), labels, numbers.reshape(lines, width))
    return clean, block[size:]
