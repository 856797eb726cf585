"""On records, greedy still takes the largest imbalance, and weighted still draws by mass."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import osbx
from support import matrices, oracles

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
CHANCE = 1e-4  # that a right sampler fails, for a seed that was not tried


def outcomes_of_a_sweep(A):
    """Every x that n weighted updates can leave, and its probability."""
    paths = [(np.zeros(len(A)), 1.0)]
    for _ in A:
        longer = []
        for x, chance in paths:
            K = A * np.exp(x[:, None] - x)
            r, c = K.sum(axis=1), K.sum(axis=0)
            for k, step in enumerate(np.diag(np.log(c / r) / 2)):
                longer.append((x + step, chance * (r[k] + c[k]) / (2 * K.sum())))
        paths = longer
    return np.array([x - x.mean() for x, _ in paths]), np.array([chance for _, chance in paths])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fixed_point", [True, False])
def test_a_whole_sweep_of_draws_has_the_papers_distribution(seed, fixed_point):
    """The masses change by large factors from one draw to the next. Integers use the urn."""
    A = abs(matrices.dense(4, seed, spread=1.5)) * (1 - np.eye(4))
    outcomes, chances = outcomes_of_a_sweep(A)

    def class_of(x):
        distances = abs(outcomes - x).max(axis=1)
        assert distances.min() < 1e-4
        return np.flatnonzero(abs(outcomes - outcomes[distances.argmin()]).max(axis=1) < 1e-3)[0]

    options = {"method": "weighted", "fixed_point": fixed_point, "tol": 1e-3, "max_sweeps": 1}
    runs = 6000
    seen = Counter(class_of(osbx.balance(A, rng=run, **options).x) for run in range(runs))
    expected = runs * np.bincount(list(map(class_of, outcomes)), chances)
    common = np.flatnonzero(expected >= 10)
    counts = np.array([seen[k] for k in common])
    found, expected = (np.r_[v, runs - v.sum()] for v in (counts, expected[common]))
    assert stats.chisquare(found, expected).pvalue > CHANCE


@pytest.mark.parametrize("fixed_point", [True, False])
def test_each_vertex_of_a_large_matrix_is_drawn_as_often_as_its_mass_says(fixed_point):
    """Near balance the masses stand still, and a vertex that was never drawn keeps its x."""
    n, rng = 20_000, np.random.default_rng(0)
    S = matrices.ring(n, per_row=5)
    S.data = rng.lognormal(0, 1.5, S.nnz)
    S = sparse.csr_array(S + S.T - 2 * sparse.diags_array(S.diagonal()))
    x0 = rng.choice([-0.01, 0.01], n)
    options = {"method": "weighted", "fixed_point": fixed_point, "tol": 1e-4, "max_sweeps": 1}
    moves = osbx.balance(S, x0=x0, rng=1, **options).x - x0
    was_drawn = abs(moves - stats.mode(moves.round(5)).mode) > 2e-5
    chances = 1 - np.exp(-n * S.sum(axis=1) / S.sum())
    for group in np.array_split(np.argsort(chances), 8):
        deviation = np.sqrt((chances * (1 - chances))[group].sum())
        assert abs(was_drawn[group].sum() - chances[group].sum()) < 4 * deviation + 0.005 * len(
            group
        )


LARGE = matrices.LARGE | {"wide": lambda: matrices.spread_over(matrices.ring(2000, per_row=70), 14)}


@pytest.mark.parametrize("name", LARGE)
def test_greedy_in_single_precision_follows_greedy_in_double(backend, name):
    """Near ties may fall the other way, which moves a few x a little."""
    A = LARGE[name]()
    loose, tight = (
        osbx.balance(A, method="greedy", max_sweeps=1, tol=tol) for tol in (1e-4, 1e-12)
    )
    assert np.median(abs(loose.x - tight.x)) < 1e-3
    assert_allclose(osbx.potential(A, loose), osbx.potential(A, tight), atol=1e-4)


@pytest.mark.parametrize("name", LARGE)
@pytest.mark.parametrize(
    "options",
    [
        {"method": "greedy"},
        {"method": "greedy", "criterion": "strict", "norm": 2},
        {"method": "weighted"},
        {"method": "weighted", "fixed_point": True},
        {"method": "weighted", "fixed_point": True, "norm": 2},
    ],
    ids=str,
)
def test_the_report_is_true_of_the_matrix_given(name, options):
    A, seen = LARGE[name](), []
    result = osbx.balance(A, tol=1e-2, rng=0, max_sweeps=30, callback=seen.append, **options)
    measured = oracles.imbalance(
        A, result.x, options.get("norm", 1), options.get("criterion", "l1")
    )
    assert result.imbalance == pytest.approx(measured, rel=1e-6)
    assert result.converged == (measured <= 1e-2)
    assert result.converged or name in ("wide", "hubs")  # where a few rows take most updates
    assert np.diff([state.potential for state in seen]).max(initial=0) < 1e-5
