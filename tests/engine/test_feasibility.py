"""The flow check and the arguments that stand in for it, against linear programmes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import osbx
from support import tables
from support.oracles import marginal_error

pytestmark = pytest.mark.filterwarnings("ignore::osbx.ScalingWarning")


def least_entry(pattern, r, c):
    """The most that every entry can carry at once, or None if the targets cannot be met."""
    rows, columns = np.nonzero(pattern)
    sums = np.vstack([np.eye(len(r))[:, rows], np.eye(len(c))[:, columns]])
    found = optimize.linprog(
        np.r_[np.zeros(len(rows)), -1], A_eq=np.c_[sums, sums.sum(axis=1)], b_eq=np.r_[r, c]
    )
    return -found.fun if found.status == 0 else None


def random_case(rng, kind):
    n = rng.integers(2, 12)
    pattern, r = rng.random((n, n)) < rng.uniform(0.1, 0.6), rng.integers(1, 4, n)
    if kind == "few zeros":
        pattern = np.ones((n, n), bool)
        pattern[: rng.integers(1, n), : rng.integers(1, n)] = False
    if kind == "symmetric":
        pattern = np.triu(pattern, 1) | np.triu(pattern, 1).T | np.diag(rng.random(n) < 0.7)
    if kind == "diagonal":
        pattern |= np.eye(n, dtype=bool)
    weights = rng.uniform(1, 2, (n, n))
    c = r if kind in ("symmetric", "diagonal") else rng.permutation(r)
    return pattern * (weights + weights.T), r, c


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("store", [np.array, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("kind", ["any", "few zeros", "symmetric", "diagonal"])
def test_against_a_linear_programme(kind, store, seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        A, r, c = random_case(rng, kind)
        least = least_entry(A, r, c) if A.any() else None
        if least is None:
            with pytest.raises(ValueError, match="the pattern of A"):
                osbx.equilibrate(store(A), r, c)
            continue
        # Sweeps alone would need 1e9 of themselves to make an entry vanish.
        result = osbx.equilibrate(store(A), r, c, tol=1e-9, method="sinkhorn", max_sweeps=50_000)
        assert marginal_error(A, result, r, c) <= 1.001e-9
        assert (result.apply(A)[A > 0].min() < 1e-8) == (least < 1e-9)


@pytest.mark.parametrize("seed", [1305, *range(30)])
def test_large_amounts_do_not_round_small_targets_away(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 30)
    A = (rng.random((n, n)) < 2 / n) + np.eye(n)[rng.permutation(n)]
    flow = A * 10 ** (-14 * rng.random((n, n)))
    result = osbx.equilibrate(A, flow.sum(axis=1), flow.sum(axis=0), criterion="strict")
    for axis in 0, 1:
        assert_allclose(result.apply(A).sum(axis), flow.sum(axis), rtol=1.001e-3)


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_a_hub(form):
    """A flow that read the hub's line for each of its entries would take minutes."""
    n, rng = 200_000, np.random.default_rng(0)
    ends, hub = np.arange(1, n), np.zeros(n - 1, int)
    places = np.r_[0, ends, ends, hub], np.r_[0, ends, hub, ends]
    A, flow = (sparse.coo_array((own, places)) for own in rng.uniform(1, 2, (2, 3 * n - 2)))
    r, c = flow @ np.ones(n), np.ones(n) @ flow
    assert marginal_error(A, osbx.equilibrate(A.asformat(form), r, c), r, c) <= 1e-3


def mesh(side, seed):
    rng, path = np.random.default_rng(seed), tables.band(side, False)[0]
    A, B = (sparse.csr_array(sparse.kronsum(path, path)) for _ in range(2))
    A.data, B.data = rng.uniform(1, 2, (2, A.nnz))
    return A, B @ np.ones(side**2), np.ones(side**2) @ B


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("make", [lambda: tables.band(5000, False), lambda: mesh(70, 0)])
@pytest.mark.parametrize("options", [{}, {"signed": True}, {"empty": "skip"}, {"norm": 2}])
def test_a_shuffled_matrix_gets_the_shuffled_scaling(make, form, options):
    A, r, c = make()
    if "empty" in options:
        A, r, c = (
            sparse.block_diag([sparse.csr_array((2, 1)), A], "csr"),
            np.r_[0, 0, r],
            np.r_[0, c],
        )
    rng = np.random.default_rng(1)
    rows, columns = rng.permutation(len(r)), rng.permutation(len(c))
    shuffled = sparse.csr_array(A)[rows][:, columns].asformat(form)
    expected = osbx.equilibrate(A, r, c, tol=1e-12, **options)
    result = osbx.equilibrate(shuffled, r[rows], c[columns], tol=1e-12, **options)
    assert marginal_error(shuffled, result, r[rows], c[columns], options.get("norm", 1)) < 2e-12
    assert_allclose(result.x, expected.x[rows], atol=1e-6)
    assert_allclose(result.y, expected.y[columns], atol=1e-6)
    again = osbx.equilibrate(shuffled, r[rows], c[columns], x0=result, tol=1e-9, **options)
    assert again.sweeps == 0


def test_a_shuffled_matrix_is_refused_by_its_own_numbers():
    A, r, c = tables.band(5000, True)
    row = 1234
    r[row] += 20
    c[np.setdiff1d(np.arange(5000), A[[row]].indices)] += 20 / 4997
    with pytest.raises(ValueError, match=r"rows? (\d+, )*1234\b"):
        osbx.equilibrate(A, r, c)
