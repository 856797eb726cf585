"""Prints the counts of docs/errors.md. Arguments: the seeds for each family, then families."""

import contextlib
import sys
import warnings
from collections import Counter, defaultdict

import numpy as np
import scipy.linalg
from scipy import sparse

import osbx
from support import spectra

WRONG = 1e-4  # of the largest eigenvalue: the error at which a warning is due
SOUND = 1e-5  # a warning for less than this is for nothing
SOLVERS = ("eigvals", "eig", "eigs")
COLUMNS = ("right", "warned", "silently wrong", "warned for nothing", "100 times worse")


def judged(solve, error_of, largest):
    """The result, and the column that it counts in."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = solve()
    error = error_of(found) / largest
    if any(warning.category is osbx.linalg.AccuracyWarning for warning in caught):
        return found, "warned" if error > SOUND else "warned for nothing"
    return found, "right" if error <= WRONG else "silently wrong"


def wanted_error(found, exact, rank):
    """The distance to an eigenvalue, or by how much a better one was passed over."""
    passed_over = np.sort(rank(found)) - np.sort(rank(exact))[: len(found)]
    return max(np.abs(found[:, None] - exact).min(axis=1).max(), passed_over.max())


def try_one(family, seed, counts):
    A, exact = spectra.draw(family, seed)
    largest, scipys = np.abs(exact).max(), scipy.linalg.eigvals(A)

    def error_of(found):
        return spectra.errors_of(found, exact)[0].max()

    counts["SciPy"]["wrong"] += error_of(scipys) > WRONG * largest
    for name, solve in (
        ("eigvals", lambda: osbx.linalg.eigvals(A)),
        ("eig", lambda: osbx.linalg.eig(A)[0]),
    ):
        found, verdict = judged(solve, error_of, largest)
        counts[name][verdict] += 1
        counts[name]["100 times worse"] += spectra.worse_than(found, scipys, exact, family) > 100

    found = osbx.linalg.spectrum(A)
    errors, places = spectra.errors_of(found.values, exact)
    counts["spectrum"]["values"] += len(A)
    is_understated = errors > 10 * found.errors[places] + spectra.resolution(exact, family)
    counts["spectrum"]["understated"] += np.count_nonzero(is_understated)

    sigma = 1.01 * exact[seed % len(A)].real
    options, rank = [
        ({"which": "LM"}, lambda z: -np.abs(z)),
        ({"which": "LR"}, lambda z: -z.real),
        ({"sigma": sigma}, lambda z: np.abs(z - sigma)),
    ][seed % 3]
    k = min(1 + seed % 4, len(A) - 2)
    A, start = sparse.csr_array(A), np.random.default_rng(seed).normal(size=len(A))
    found, verdict = judged(
        lambda: osbx.linalg.eigs(A, k, v0=start, rng=seed, **options)[0],
        lambda found: wanted_error(found, exact, rank),
        largest,
    )
    counts["eigs"][verdict] += 1
    with contextlib.suppress(RuntimeError):  # SciPy has no answer to compare with
        scipys = sparse.linalg.eigs(A, k, v0=start, **options)[0]
        counts["eigs"]["100 times worse"] += (
            spectra.few_worse_than(found, scipys, exact, family) > 100
        )


def show(name, counts):
    cells = [" / ".join(str(counts[solver][column]) for solver in SOLVERS) for column in COLUMNS]
    cells.append("{understated} of {values:,}".format_map(counts["spectrum"]))
    print(f"| {name} | {counts['SciPy']['wrong']} |", " | ".join(cells), "|", flush=True)


def main(seeds, names):
    print("| family | SciPy wrong |", " | ".join(COLUMNS), "| errors understated |")
    totals = defaultdict(Counter)
    for family in spectra.FAMILIES:
        if names and family.__name__ not in names:
            continue
        counts = defaultdict(Counter)
        for seed in range(seeds):
            try_one(family, seed, counts)
        show(family.__name__.replace("_", " "), counts)
        for name, tally in counts.items():
            totals[name].update(tally)
    show("all", totals)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:])
