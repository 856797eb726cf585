"""Draws the picture of docs/index.md into a folder: the spectrum of a chain, before and after."""

import sys
from pathlib import Path

import numpy as np
import scipy.linalg
from matplotlib.figure import Figure

import osbx

SOLVERS = {
    "Before: scipy.linalg.eigvals(A)": (scipy.linalg.eigvals, "tab:red"),
    "After: osbx.linalg.eigvals(A)": (osbx.linalg.eigvals, "tab:blue"),
}


def draw_spectrum(path, n=100):
    A = np.eye(n, k=1) + 4 * np.eye(n, k=-1)
    exact = 4 * np.cos(np.arange(n, 0, -1) * np.pi / (n + 1))
    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (title, (solve, color)) in zip(panels, SOLVERS.items(), strict=True):
        values = solve(A)
        axes.plot(exact, np.zeros(n), "|", color="0.6", markersize=12, label="exact")
        axes.plot(values.real, values.imag, ".", color=color, markersize=5, label="computed")
        axes.set(title=title, xlabel="real part")
        axes.margins(y=0.35)
        axes.legend(loc="upper center", ncols=2, frameon=False)
    panels[0].set_ylabel("imaginary part")
    figure.savefig(path, dpi=140)


if __name__ == "__main__":
    draw_spectrum(Path(sys.argv[1], "spectrum.png"))
