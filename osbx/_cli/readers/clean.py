"""The fast path: SciPy converts the numbers of lines that the scanner has proved clean.

Left alone, SciPy's reader stops at the first character it does not expect and keeps what it has,
so that 1.5D+02 is 1.5 and 1,5 is 1.
"""

import inspect
import io
import sys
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
    """On one thread, since starting others for one block takes longer than the block."""
    banner = f"%%MatrixMarket matrix array real general\n{count} 1\n".encode()
    settings = vars(sys.modules[scipy.io.mmread.__module__])
    threads, settings["PARALLELISM"] = settings.get("PARALLELISM"), 1  # what threadpoolctl sets
    try:
        return np.asarray(_mmread(io.BytesIO(banner + text)))
    finally:
        settings["PARALLELISM"] = threads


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
    width = sum(map(kinds.count, "nwu"))
    numbers = _convert(text, lines * width) if text else np.empty(0)
    clean = Clean(indices.reshape(lines, kinds.count("i")), labels, numbers.reshape(lines, width))
    return clean, block[size:]
