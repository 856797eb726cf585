"""Checks the arguments that give one value for each index: scalings and colourings."""

from typing import Any

import numpy as np

from osbx import _core
from osbx._input import check_finite, entry_name, numeric_array
from osbx._options import BLOCK_METHODS, Options
from osbx._result import Balancing
from osbx._types import Floats, Labels


def read_scaling(value: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """A private C-ordered copy. One vector may stand for every matrix of a stack."""
    x = value.x if isinstance(value, Balancing) else numeric_array(value, name)
    if x.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    if x.shape not in (shape, shape[-1:]):
        raise ValueError(f"{name} must have shape {shape}, not {x.shape}")
    check_finite(x, name)
    too_large = np.abs(x) > np.float64(_core.LARGEST_LOG)
    if too_large.any():
        index = tuple(np.argwhere(too_large)[0])
        raise ValueError(f"{entry_name(name, index)} is {x[index]}, beyond ±{_core.LARGEST_LOG}")
    return np.array(np.broadcast_to(x, shape), np.float64, order="C")


def read_coloring(value: Any, n: int, options: Options) -> Labels:
    """The colours, renumbered from zero. The core checks them against the edges."""
    if options.method not in BLOCK_METHODS:
        raise ValueError(f"coloring is for the block methods, not method={options.method!r}")
    colors = numeric_array(value, "coloring")
    if colors.shape != (n,):
        raise ValueError(f"coloring must have shape {(n,)}, not {colors.shape}")
    if colors.dtype.kind not in "biu" and n > 0:
        raise ValueError(f"coloring must hold integers, not {colors.dtype}")
    if n > 0 and colors.min() < 0:
        raise ValueError(f"coloring[{colors.argmin()}] is negative")
    return np.unique(colors, return_inverse=True)[1].astype(np.int32)
