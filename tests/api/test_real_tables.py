"""Empty lines, the strict criterion, rounded totals, labels, and the warning for wide scales."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles
from support.matrices import table

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
MAXIMA = [{"norm": np.inf, "method": name} for name in ("auto", "matching", "lapack")]


def with_empty_lines(A, rows, columns):
    """They are to be found at these places."""
    for axis, places in enumerate((rows, columns)):
        A = np.insert(A, np.subtract(places, range(len(places))).astype(int), 0, axis)
    return A


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "options", [{}, {"norm": 2}, {"signed": True}, {"power_of_two": True}, *MAXIMA], ids=str
)
def test_skipping_empty_lines_solves_the_rest(layout, options):
    A, rows, columns = abs(table(7, 7, density=0.7)[0]), [0, 4, 9], [3]
    padded = layout(with_empty_lines(A, rows, columns))
    result = osbx.equilibrate(padded, empty="skip", tol=1e-10, **options)
    expected = osbx.equilibrate(layout(A), tol=1e-10, **options)
    assert (result.empty_rows.tolist(), result.empty_columns.tolist()) == (rows, columns)
    assert_array_equal(np.r_[result.row_scale[rows], result.column_scale[columns]], 1)
    assert_allclose(np.delete(result.x, rows), expected.x, atol=1e-8)
    assert_allclose(np.delete(result.y, columns), expected.y, atol=1e-8)
    assert result.converged
    if expected.matching is not None:
        kept = np.delete(np.arange(8), columns)
        assert_array_equal(np.delete(result.matching, rows), kept[expected.matching])
        assert_array_equal(result.matching[rows], -1)
    with pytest.raises(ValueError, match="empty='skip'"):
        osbx.equilibrate(padded, **options)


def test_default_and_scalar_targets_count_the_other_lines():
    A = with_empty_lines(np.ones((2, 4)), [1], [0, 2])
    for targets, row, column in ((), 1, 0.5), ((6, 3), 6, 3), (([6, 0, 6], 3), 6, 3):
        B = osbx.equilibrate(A, *targets, empty="skip", tol=1e-12).apply(A)
        assert_allclose(B.sum(axis=1), [row, 0, row])
        assert_allclose(B.sum(axis=0), column * np.array([0, 1, 0, 1, 1, 1]))
    with pytest.raises(ValueError, match=r"row 1 has no entry\. Give it a target of 0"):
        osbx.equilibrate(A, [4, 4, 4], 3, empty="skip")
    with pytest.raises(ValueError, match="total 12 and its column sums 8"):
        osbx.equilibrate(A, 6, 2, empty="skip")


def test_stored_zeros_and_logarithms_leave_a_line_empty():
    A = sparse.csr_array(([2.0, 0, 0, 3], [0, 1, 0, 2], [0, 2, 3, 4]), shape=(3, 3))
    assert osbx.equilibrate(A, empty="skip").empty_columns.tolist() == [1]
    logs = matrices.log_matrix(A.toarray())
    assert osbx.equilibrate(logs, empty="skip", log_input=True).empty_rows.tolist() == [1]


@pytest.mark.parametrize("shape", [(3, 2), (3, 0), (0, 0)])
@pytest.mark.parametrize("options", [{}, *MAXIMA], ids=str)
def test_a_matrix_of_nothing_but_empty_lines(shape, options):
    result = osbx.equilibrate(np.zeros(shape), empty="skip", **options)
    assert (result.converged, len(result.empty_rows), result.x.any()) == (True, shape[0], False)


def test_each_matrix_of_a_stack_has_its_own_empty_lines():
    stack, seen = np.ones((2, 3, 3, 3)), []
    stack[0, 1, 2], stack[1, 2, :, :2] = 0, 0
    result = pickle.loads(pickle.dumps(osbx.equilibrate(stack, empty="skip")))
    assert result.empty_rows[0, 1].tolist() == result[0, 1].empty_rows.tolist() == [2]
    assert result[1].empty_columns[2].tolist() == [0, 1]
    assert_allclose(result.apply(stack)[1, 2], [[0, 0, 1]] * 3)
    alone = osbx.equilibrate(stack[0, 1], empty="skip", callback=seen.append)
    assert (seen[-1].x.shape, seen[-1].x[2]) == ((3,), 0)
    assert osbx.equilibrate(stack[0, 1], empty="skip", x0=alone).sweeps == 0


def test_the_strict_criterion_sees_a_light_row():
    A, targets = [[1e4, 1], [1, 1]], [10001, 4]
    B = osbx.equilibrate(A, targets, targets, criterion="strict", tol=1e-9).apply(A)
    assert_allclose(B, [[9999.4385, 1.5615], [1.5615, 2.4385]], atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("m", "n", "density"), [(6, 9, 1), (30, 20, 0.2), (150, 170, 0.02)])
def test_every_line_is_within_a_strict_tolerance(seed, layout, m, n, density):
    rng, A = np.random.default_rng(seed), table(m, n, seed, 2 + 100 * (seed == 2), density)[0]
    flow = (
        (A != 0) * rng.lognormal(0, 2, (m, 1)) * rng.lognormal(0, 2, n) * rng.uniform(1, 3, (m, n))
    )
    targets = flow.sum(axis=1), flow.sum(axis=0)
    result = osbx.equilibrate(layout(A), *targets, criterion="strict", tol=1e-8, signed=False)
    sums = oracles.scaled_sums(A, result.x, result.y)
    worst = float(abs(np.concatenate(sums) / np.concatenate(targets) - 1).max())
    assert worst <= 1e-8
    assert result.imbalance == pytest.approx(worst, rel=1e-2, abs=1e-12)


def test_under_the_strict_criterion_what_must_vanish_is_judged_by_the_least_target():
    A, rows, columns = np.triu(np.ones((3, 3))), [1e6, 1, 0], [1e6, 1, 0]
    B = osbx.equilibrate(A, rows, columns, criterion="strict", tol=1e-3).apply(A)
    assert abs(B - np.diag(rows))[1:].max() <= 1e-3 >= B[0, 1:].max()


@pytest.mark.parametrize("criterion", ["l1", "strict"])
@pytest.mark.parametrize("A", [[[1, 2], [3, 4]], [[2, 0], [0, 3]]], ids=["full", "blocks"])
def test_totals_may_differ_by_half_of_the_tolerance(criterion, A):
    rows, columns = np.array([4e5, 6e5]), np.array([4e5 + 100, 6e5 + 290])
    result = osbx.equilibrate(A, rows, columns, criterion=criterion)
    assert result.converged
    if criterion == "l1":
        assert result.imbalance == pytest.approx(oracles.marginal_error(A, result, rows, columns))
        assert result.imbalance >= 3.9e-4 * (1 - 1e-9)
    with pytest.raises(ValueError, match="totals must be equal to within half of tol"):
        osbx.equilibrate(A, rows, columns, criterion=criterion, tol=7e-4)


def test_a_series_is_matched_to_a_frame_by_its_labels():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([[1.0, 2], [3, 4]], ["farm", "mine"], [1, 0])

    def sums(rows, columns, A=frame):
        B = osbx.equilibrate(A, rows, columns, tol=1e-10).apply(A)
        return np.r_[B.sum(axis=1), B.sum(axis=0)].round(6).tolist()

    rows, columns = pandas.Series({"mine": 70, "farm": 30}), pandas.Series([40, 60])
    assert sums(rows, columns) == [30, 70, 60, 40]
    with pytest.warns(UserWarning, match="'mill'"):
        assert sums(pandas.Series({"mine": 70, "mill": 30}), [40, 60]) == [70, 30, 40, 60]
    assert sums(rows, columns, frame.to_numpy()) == [70, 30, 40, 60]
    repeated = pandas.DataFrame(np.ones((3, 3)), list("aab"))
    with pytest.raises(ValueError, match="some repeat"):
        osbx.equilibrate(repeated, pandas.Series(1.0, list("aba")))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_scales_that_vanishing_entries_blow_up_get_a_warning(layout):
    A = layout(2 * np.eye(200) - np.eye(200, k=1))
    with pytest.warns(
        osbx.ScalingWarning, match="6.. decades.*method='matching'.*mirror"
    ) as caught:
        osbx.equilibrate(A)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.ptp(osbx.equilibrate(A, norm=np.inf, method="matching").x) < 1e-12


def test_a_stack_gets_one_warning_that_names_its_worst_matrix():
    stack = np.array([np.ones((30, 30)), np.triu(np.ones((30, 30)))])
    with pytest.warns(osbx.ScalingWarning, match=r"A\[1\]"):
        osbx.equilibrate(stack)
    with pytest.warns(osbx.ConvergenceWarning, match="did not reach.*negative") as caught:
        osbx.equilibrate([[1, -2], [3, 4]], [1, 1], [1, 1], max_sweeps=0)
    assert len(caught) == 1


def test_scales_that_are_wide_for_a_good_reason_get_no_warning():
    A = matrices.dense(30, spread=60)
    assert np.ptp(osbx.equilibrate(A).x) > 100
    assert osbx.equilibrate(sparse.block_diag([sparse.coo_array(A), 1e-50 * A])).converged
    assert osbx.equilibrate([[1, 1], [0, 1]], tol=1e-10).converged


def test_targets_with_other_levels_of_labels_are_taken_by_position():
    pandas = pytest.importorskip("pandas")
    A = pandas.DataFrame([[1.0, 2], [3, 4]], ["farm", "mine"])
    rows = pandas.Series([70, 30], pandas.MultiIndex.from_tuples([("x", "a"), ("x", "b")]))
    with pytest.warns(UserWarning, match="taken by position"):
        K = osbx.equilibrate(A, rows, [50, 50], tol=1e-9).apply(A.to_numpy())
    assert K.sum(axis=1) == pytest.approx([70, 30])


def test_a_set_number_of_sweeps_does_not_warn_of_the_scales():
    A = np.ones((2, 2))
    K = osbx.equilibrate(A, [2, 0], [1, 1], tol=0, max_sweeps=10).apply(A)
    assert K.ravel() == pytest.approx([1, 1, 0, 0])


def test_the_rule_of_lapack_asks_for_no_matching():
    with pytest.raises(ValueError, match="cannot meet the targets: row 1 has no entry"):
        osbx.equilibrate([[1, 1], [0, 0]], method="lapack", norm=np.inf)
