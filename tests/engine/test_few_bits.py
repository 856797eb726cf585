"""Updates in single precision and on integers are still the paper's, and tol still holds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from support import matrices, oracles
from support.matrices import LARGE

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
ON_A_GRID = ["auto", "cyclic", "reshuffle", "random", "weighted", *matrices.BLOCK[:2]]


def order_of(method, n, seed, sweeps=1):
    rng = oracles.SplitMix64(seed)
    if method == "random":
        return [rng.below(n) for _ in range(sweeps * n)]
    return [
        k for _ in range(sweeps) for k in (range(n) if method == "cyclic" else rng.permutation(n))
    ]


@pytest.mark.parametrize("name", LARGE)
@pytest.mark.parametrize("method", ["random", "reshuffle"])
def test_single_precision_makes_the_same_updates(backend, name, method):
    A = LARGE[name]()
    expected = oracles.sparse_sweeps(A, order_of(method, A.shape[0], 4))
    loose, tight = (
        osbx.balance(A, method=method, rng=4, max_sweeps=1, tol=tol) for tol in (1e-3, 1e-12)
    )
    assert_allclose(tight.x, expected, atol=1e-11)
    assert 1e-10 < abs(loose.x - expected).max() < 1e-5
    assert loose.imbalance == pytest.approx(oracles.imbalance(A, loose.x), rel=1e-9)


@pytest.mark.parametrize("method", ["random", "reshuffle", *matrices.BLOCK[:2]])
@pytest.mark.parametrize("options", [{}, {"criterion": "strict"}, {"norm": 2}, {"log_input": True}])
def test_single_precision_meets_its_tightest_tol(method, options):
    A = matrices.ring(5000, per_row=28)
    A = matrices.log_matrix(A) if "log_input" in options else A
    result = osbx.balance(A, method=method, tol=1e-4, rng=0, **options)
    assert result.converged
    assert oracles.imbalance(A, result.x, **options) <= 1e-4


# The matrix, the options, and how far truncation may take x from the exact updates.
INTEGERS = {
    "32 bits": lambda: (matrices.ring(300), {"tol": 1e-2}, 2e-5),
    "64 bits": lambda: (matrices.ring(300), {"tol": 1e-5, "fixed_point": 40}, 1e-11),
    "dense": lambda: (matrices.dense(37, spread=1), {"tol": 1e-2}, 2e-5),
    "a hub": lambda: (matrices.star(1200) + matrices.ring(1200, per_row=2), {"tol": 1e-2}, 4e-5),
    "squares": lambda: (matrices.ring(300), {"tol": 1e-2, "norm": 2}, 2e-5),
    "maxima": lambda: (matrices.ring(300), {"tol": 1e-2, "norm": np.inf}, 2e-5),
    "wide range": lambda: (matrices.spread_over(matrices.ring(300), 300), {"tol": 1e-2}, 2e-4),
    "long way": lambda: (matrices.chain(300, 1e-3, 1e3) * 3, {"tol": 1e-4}, 1e-4),
    "logarithms": lambda: (
        matrices.log_matrix(matrices.ring(300)) * 1e4,
        {"tol": 1e-2, "log_input": True},
        1e-6,
    ),
}


@pytest.mark.parametrize("name", INTEGERS)
@pytest.mark.parametrize("method", ["cyclic", "random", "reshuffle"])
def test_integers_make_the_same_updates(backend, name, method):
    A, options, error = INTEGERS[name]()
    options = {"fixed_point": True if options["tol"] > 1e-3 else 30} | options
    measure = {key: options[key] for key in options.keys() & {"norm", "log_input"}}
    result = osbx.balance(A, method=method, rng=4, max_sweeps=2, **options)
    order = order_of(method, A.shape[0], 4, result.sweeps)
    assert_allclose(result.x, oracles.sparse_sweeps(A, order, **measure), atol=error, rtol=0)
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x, **measure), rel=1e-8)


@pytest.mark.parametrize("bits", [2, 8, 14])
def test_a_coarse_grid_truncates_as_the_paper_does(bits):
    """Each step goes to the nearest multiple of the spacing."""
    A = matrices.ring(25, per_row=4)
    slow = oracles.Osborne(A, "cyclic")
    for k in range(25):
        slow.update(k)
        slow.x[k] = np.ldexp(np.rint(np.ldexp(slow.x[k], bits)), -bits)
    x = osbx.balance(A, method="cyclic", fixed_point=bits, max_sweeps=1, tol=1e-6).x
    assert_array_equal(x - x[0], slow.x - slow.x[0])


@pytest.mark.parametrize("method", ON_A_GRID)
@pytest.mark.parametrize("start", [0, 30, 1e9])
@pytest.mark.parametrize("bits", [18, 36])
def test_x_stays_on_the_grid_from_any_start(method, start, bits):
    A, seen = matrices.ring(40), []
    x0 = start * np.random.default_rng(0).normal(size=40)
    options = {"method": method, "rng": 0, "fixed_point": bits, "x0": x0, "max_sweeps": 100_000}
    result = osbx.balance(A, tol=2.0 ** (8 - bits), callback=seen.append, **options)
    assert oracles.imbalance(A, result.x) <= 2.0 ** (8 - bits)
    for x in result.x, seen[0].x, seen[len(seen) // 2].x:
        assert_array_equal(np.ldexp(x, bits) % 1, 0)
    assert abs(result.x).max() < 2.0 ** (result.bits - 1 - bits)


def test_x_may_outgrow_the_logarithms_of_the_entries():
    A = matrices.chain(40, 0.5, 2)
    result = osbx.balance(A, fixed_point=True, tol=1e-4, method="cyclic")
    assert_allclose(np.diff(result.x), np.log(2), atol=1e-2)
    assert oracles.imbalance(A, result.x) <= 1e-4


@pytest.mark.parametrize("fixed_point", [False, True])
def test_threads_and_a_balancer_change_nothing(fixed_point):
    A = matrices.ring(20_000)
    B = matrices.with_values(A, A.data**2)
    options = {"method": "block-reshuffle", "rng": 0, "tol": 1e-2, "fixed_point": fixed_point}
    balancer = osbx.Balancer(A, workers=2, **options)
    for given in A, B, A:
        assert_array_equal(balancer.solve(given.data).x, osbx.balance(given, **options).x)


@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_random_osborne_on_integers_tells_the_truth_on_real_matrices(path):
    A = matrices.load(path)
    result = osbx.balance(A, method="random", fixed_point=True, tol=0.05, rng=0, max_sweeps=500)
    assert result.imbalance == pytest.approx(oracles.imbalance(A, result.x), rel=1e-6, abs=1e-12)
    assert result.converged == (result.imbalance <= 0.05)
    assert result.imbalance < 0.2


@pytest.mark.parametrize("method", ["greedy", "weighted"])
@pytest.mark.parametrize("n", [17, 70, pytest.param(257, marks=pytest.mark.slow)])
def test_a_deep_tree_picks_what_a_scan_picks(method, n):
    A = matrices.ring(n, per_row=4)
    x = osbx.balance(A, method=method, rng=7, max_sweeps=1, tol=1e-12).x
    assert_allclose(x, oracles.Osborne(A, method, seed=7).sweep(), atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("tol", [1e-7, 1e-11])
def test_a_grid_too_fine_for_a_double_gives_way_to_the_finest_that_fits(seed, tol):
    """On a chain, x outgrows the logarithms of the entries."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 20)
    chain = np.eye(n, k=1) * 10.0 ** rng.integers(1, 30) + np.eye(n, k=-1)
    A = [chain, rng.lognormal(0, 2, (n, n)), np.kron([[1, 1e20], [0, 1]], chain)][seed % 3]
    result = osbx.balance(A, fixed_point=True, tol=tol, method="cyclic")
    assert (result.converged, result.bits) == (True, 53)
    assert oracles.imbalance(A, result.x) <= tol * 1.01
    steps = result.x * 2.0 ** (52 - np.ceil(np.log2(1 + abs(result.x).max())))
    assert (steps == np.rint(steps)).all()


def test_so_does_that_of_rows_and_columns():
    A = np.random.default_rng(0).lognormal(0, 2, (9, 9))
    result = osbx.equilibrate(A, fixed_point=True, tol=1e-10)
    assert (result.converged, result.bits) == (True, 53)
    assert oracles.marginal_error(A, result) <= 1e-10
