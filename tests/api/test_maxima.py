"""The scaling by a matching, by its certificate, and xGEEQU's, against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.linalg import lapack

import osbx
from support import matrices, oracles
from support.failures import ctrl_c_soon, no_leak

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
MATCHING, LAPACK = ({"norm": np.inf, "method": name} for name in ("matching", "lapack"))


def assert_certified(A, result, log_input=False):
    rows, columns, logs = oracles.edges(A, log_input, diagonal=True)
    scaled = logs + result.x[rows] + result.y[columns]
    on_matching = scaled[result.matching[rows] == columns]
    assert_array_equal(np.sort(result.matching), np.arange(A.shape[0]))
    assert len(on_matching) == A.shape[0]
    assert max(scaled.max(), -on_matching.min()) <= 1e-9
    assert result.converged


def shuffled(n, seed, density, spread):
    rng = np.random.default_rng(seed)
    A = matrices.table(n, n, seed, spread, density)[0]
    return (np.sign(A) * rng.integers(1, 4, (n, n)) if spread == 0 else A)[rng.permutation(n)]


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("n", "density", "spread"), [(1, 1, 1), (6, 1, 2), (40, 0.1, 0), (40, 1, 100), (150, 0.02, 3)]
)
def test_the_matching_has_the_largest_product(seed, layout, n, density, spread):
    A = shuffled(n, seed, density, spread)
    result = osbx.equilibrate(layout(A), **MATCHING)
    assert_certified(A, result)
    logs = matrices.log_matrix(abs(A))
    best = logs[optimize.linear_sum_assignment(logs, maximize=True)].sum()
    assert logs[np.arange(n), result.matching].sum() == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("layout", LAYOUTS[:2])
def test_no_scaling_with_that_certificate_is_much_narrower(seed, layout):
    n = 25
    A = shuffled(n, seed, 0.08, 3) * 1e40
    result = osbx.equilibrate(layout(A), **MATCHING)
    rows, columns, logs = oracles.edges(A, diagonal=True)
    # The unknowns are x, y, the least of each, and a range that holds for both.
    sums, bounds = np.zeros((len(rows), 2 * n + 3)), np.zeros((2, 2 * n, 2 * n + 3))
    sums[np.arange(len(rows)), rows] = sums[np.arange(len(rows)), n + columns] = 1
    bounds[0, :, : 2 * n], bounds[0, :n, -3], bounds[0, n:, -2] = -np.eye(2 * n), 1, 1
    bounds[1], bounds[1, :, -1] = -bounds[0], -1
    is_matched, limits = result.matching[rows] == columns, -logs.astype(float)
    least = optimize.linprog(
        np.eye(2 * n + 3)[-1], np.vstack([sums, *bounds]), np.r_[limits, np.zeros(4 * n)],
        sums[is_matched], limits[is_matched], (None, None),
    ).fun  # fmt: skip
    assert max(np.ptp(result.x), np.ptp(result.y)) <= 1.5 * least


@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_real_matrices(path):
    A = matrices.load(path)
    if oracles.largest_matching(A) < A.shape[0]:
        with pytest.raises(ValueError, match="no perfect matching"):
            osbx.equilibrate(A, **MATCHING)
    else:
        assert_certified(A, osbx.equilibrate(A, **MATCHING))


def test_logarithms_complex_entries_and_symmetry():
    logs = np.random.default_rng(0).normal(0, 1000, (9, 9))
    assert_certified(logs, osbx.equilibrate(logs, log_input=True, **MATCHING), log_input=True)
    A = matrices.typed(9, np.complex64)
    assert_certified(A, osbx.equilibrate(A, **MATCHING))
    A = shuffled(30, 0, 0.1, 3)
    result = osbx.equilibrate(A + A.T, **MATCHING)
    assert_certified(A + A.T, result)
    assert_array_equal(result.x, result.y)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_without_a_matching_the_error_names_lines_that_show_it(layout):
    A = np.array([[1.0, 1, 1, 1], [0, 2, 0, 0], [1, 1, 1, 5], [0, 3, 0, 0]])
    lines = "rows 1, 3 must .* only in column 1,|columns 0, 2, 3 must .* only in rows 0, 2,"
    with pytest.raises(ValueError, match=f"no perfect matching: ({lines})"):
        osbx.equilibrate(layout(A), **MATCHING)
    with pytest.raises(ValueError, match="3 rows to match with 4 columns"):
        osbx.equilibrate(layout(A[:3]), **MATCHING)


def test_ctrl_c_ends_a_hard_matching():
    A = np.exp(np.multiply.outer(*[np.linspace(0, 5, 2500)] * 2))
    with no_leak(), ctrl_c_soon(), pytest.raises(KeyboardInterrupt):
        osbx.equilibrate(A, **MATCHING)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("m", "n", "density"), [(1, 5, 1), (9, 4, 1), (30, 41, 0.1)])
def test_two_passes_give_what_lapack_gives(seed, layout, m, n, density):
    A = matrices.table(m, n, seed, 20, density)[0]
    result, (rows, columns, *_, info) = osbx.equilibrate(layout(A), **LAPACK), lapack.dgeequ(A)
    assert (info, result.method, result.converged) == (0, "lapack", True)
    assert_allclose(result.row_scale, rows, rtol=1e-13)
    assert_allclose(result.column_scale, columns, rtol=1e-13)


@pytest.mark.parametrize("options", [MATCHING, LAPACK], ids=str)
def test_stacks_and_powers_of_two(options):
    stack = matrices.dense(6, stack=(2, 40))
    stack[1, 3, 2] = 0
    result = osbx.equilibrate(stack, invalid="skip", workers=2, power_of_two=True, **options)
    assert np.argwhere(~result.valid).tolist() == [[1, 3]]
    alone = osbx.equilibrate(stack[1, 30], power_of_two=True, **options)
    assert_array_equal(result[1, 30].x, alone.x)
    assert_array_equal(result[1, 30].matching, alone.matching)
    assert_array_equal(np.frexp(alone.row_scale)[0], 0.5)
    assert alone.imbalance == pytest.approx(
        oracles.marginal_error(stack[1, 30], alone, norm=np.inf)
    )
    with pytest.raises(ValueError, match=r"A\[1, 3\].*row 2 has no entry"):
        osbx.equilibrate(stack, **options)


@pytest.mark.parametrize("method", ["matching", "lapack"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"norm": 1}, "pass norm=inf"),
        ({"row_sums": 2}, "cannot take targets"),
        ({"x0": ([0, 0], [0, 0])}, "x0 cannot"),
        ({"callback": print}, "callback cannot"),
        ({"fixed_point": True}, "fixed_point cannot"),
    ],
)
def test_refusals(method, options, message):
    with pytest.raises(ValueError, match=message):
        osbx.equilibrate(np.ones((2, 2)), **{"method": method, "norm": np.inf} | options)
