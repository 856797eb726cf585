"""Draws the plots of docs/methods.md into a folder, and prints that page's table."""

import sys
import timeit
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import osbx
from support import matrices

INPUTS = {
    "random graph, n = 10,000": matrices.ring(10_000),
    "2-D grid, n = 900": matrices.grid(30, 2),
}


def best_time(function, seconds=0.15):
    first = timeit.timeit(function, number=1)
    return min([first, *timeit.repeat(function, number=1, repeat=min(int(seconds / first), 500))])


def product_time(A):
    v = np.ones(A.shape[0])
    return best_time(lambda: A @ v, 0.5)


def solve(A, method, **options):
    """The result and the time of a whole call."""
    results = []
    seconds = best_time(lambda: results.append(osbx.balance(A, method=method, rng=0, **options)))
    return results[0], seconds


def draw_convergence(path):
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for axes, (title, A) in zip(figure.subplots(1, 2), INPUTS.items(), strict=True):
        unit = product_time(A)
        for method in matrices.METHODS:
            points = []
            for sweeps in np.unique(np.geomspace(1, 3000, 16).astype(int)):
                result, seconds = solve(A, method, tol=1e-10, max_sweeps=sweeps)
                points.append((seconds / unit, result.imbalance))
                if result.converged or seconds > 0.5:
                    break
            axes.loglog(*np.transpose(points), marker=".", label=method)
        axes.set(title=title, xlabel="time, in products A @ v", ylabel="imbalance")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


def draw_growth(path):
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, inputs = figure.subplots(), [matrices.ring(n) for n in (10**3, 10**4, 10**5, 10**6)]
    sizes = [A.nnz for A in inputs]
    for method in matrices.METHODS:
        axes.loglog(sizes, [solve(A, method)[1] for A in inputs], marker=".", label=method)
    axes.loglog(sizes, [product_time(A) for A in inputs], "k--", label="one A @ v")
    axes.set(title="random graph, tol = 1e-3", xlabel="nonzeros", ylabel="seconds")
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=90)


def print_table():
    for method in matrices.METHODS:
        cells = [f"`{method}`"]
        for A in INPUTS.values():
            result, seconds = solve(A, method)
            assert result.converged
            cells += [str(result.sweeps), f"{float(f'{seconds / product_time(A):.2g}'):,.0f}"]
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    warnings.simplefilter("ignore", osbx.ConvergenceWarning)
    print_table()
    draw_convergence(Path(sys.argv[1], "convergence.png"))
    draw_growth(Path(sys.argv[1], "growth.png"))
