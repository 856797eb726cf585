"""Draws the sizes of the entries before and after, and the convergence."""

import io
import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from osbx._frontend.types import Floats


def draw(kind: str, before: Floats, after: Floats, history: list[float], tol: float) -> bytes:
    """`before` and `after` are natural logarithms. `history` starts before the first sweep."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    sizes, convergence = figure.subplots(1, 2)
    decades = before / math.log(10), after / math.log(10)
    both = np.concatenate([*decades, [] if before.size else [0]])
    margin = 0.1 + 1e-6 * np.abs(both).max()
    bins = np.linspace(both.min() - margin, both.max() + margin, 61).tolist()
    for label, values in zip(("before", "after"), decades, strict=True):
        sizes.hist(values, bins, alpha=0.6, label=label)
    sizes.set(title="Entry sizes", xlabel="log10 |entry|", ylabel="entries")
    sizes.legend()

    convergence.plot(
        np.clip(history, min(1e-17, tol or 1), 1e100), marker="." if len(history) < 100 else ""
    )
    if tol:
        convergence.axhline(tol, color="gray", linestyle="--", label="tol")
        convergence.legend()
    convergence.set(title="Convergence", xlabel="sweep", ylabel="imbalance", yscale="log")
    convergence.xaxis.set_major_locator(MaxNLocator(integer=True))
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=120)
    return picture.getvalue()
