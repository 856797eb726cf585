"""Prints the counts of docs/errors.md. Arguments: the seeds for each family, then families."""

import contextlib
import sys
from collections import Counter, defaultdict
from unittest import mock

import numpy as np
import scipy.linalg
from scipy import sparse

import osbx
from osbx.linalg._eigen.arpack import entries
from support import multiples, relatives, spectra
from support.multiples import wanted_error
from support.relatives import WRONG

SOLVERS = ("eigvals", "eig", "eigs")
COLUMNS = ("right", "warned", "silently wrong", "warned for nothing", "100 times worse", "raised")
RELATIVES = (
    (relatives.DESCRIPTORS, relatives.descriptor_verdicts, 2.5),
    (relatives.TRANSIENTS, relatives.transient_verdicts, 1.25),
    (relatives.STEADY_STATES, relatives.steady_state_verdicts, 0.25),
    (multiples.MULTIPLE_VALUES, multiples.multiple_verdicts, 2.5),
    (multiples.COPIES, multiples.copy_verdicts, 1.25),
)  # the last is the number of seeds, for each seed of the other families


def as_if_large():
    """Then eigs has ARPACK alone, with no dense solver to fall back on."""
    return mock.patch.object(entries, "DENSE_ORDER", 0)


def judged(solve, error_of, largest):
    """The result, and the column that it counts in."""
    found, has_warned = relatives.with_warning(solve)
    return found, relatives.verdict(error_of(found) / largest, has_warned)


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
    try:
        with as_if_large():
            found, verdict = judged(
                lambda: osbx.linalg.eigs(A, k, v0=start, rng=seed, **options)[0],
                lambda found: wanted_error(found, exact, rank),
                largest,
            )
    except sparse.linalg.ArpackError:
        counts["eigs"]["raised"] += 1
        return
    counts["eigs"][verdict] += 1
    with contextlib.suppress(RuntimeError):  # SciPy has no answer to compare with
        scipys = sparse.linalg.eigs(A, k, v0=start, **options)[0]
        counts["eigs"]["100 times worse"] += (
            spectra.few_worse_than(found, scipys, exact, family) > 100
        )


def show(name, counts):
    cells = [" / ".join(str(counts[solver][column]) for solver in SOLVERS) for column in COLUMNS]
    cells[-1] = str(counts["eigs"]["raised"])
    cells.append("{understated} of {values:,}".format_map(counts["spectrum"]))
    print(f"| {name} | {counts['SciPy']['wrong']} |", " | ".join(cells), "|", flush=True)


def show_relatives(seeds, names):
    """Gives the counts of all the families together."""
    total = Counter()
    print("\n| family | inputs |", " | ".join(COLUMNS), "|")
    for families, verdicts, share in RELATIVES:
        for family in families:
            if names and family.__name__ not in names:
                continue
            draws = range(round(share * seeds))
            with as_if_large():
                counts = Counter(verdict for seed in draws for verdict in verdicts(family, seed))
            cells = family.__name__.replace("_", " "), len(draws), *map(counts.__getitem__, COLUMNS)
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            total.update(counts)
    return total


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
    total = sum((totals[solver] for solver in SOLVERS), show_relatives(seeds, names))
    del total["100 times worse"]  # those calls are in another column too
    needless, calls = total["warned for nothing"], total.total()
    print(f"\n{needless} of all {calls:,} calls, or {needless / calls:.1%}, warn for nothing.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:])
