"""Skipping bad matrices, taking parts of a result, and stacks of values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from support import matrices
from support.building import STORED

FIGURES = "x", "imbalance", "converged", "valid", "sweeps", "updates", "method"
SOLVERS = [osbx.balance, osbx.equilibrate]


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("n", [3, 14, 40])
def test_a_bad_matrix_is_skipped_and_the_others_are_solved(solve, workers, n):
    good = matrices.dense(n, stack=(5, 90))
    stack, bad = good.copy(), np.random.default_rng(0).random((5, 90)) < 0.1
    stack[bad, 1, 1:3] = np.resize([np.nan, 1, 1, np.inf], (bad.sum(), 2))
    result, expected = solve(stack, invalid="skip", workers=workers), solve(good)
    assert_array_equal(result.valid, ~bad)
    assert_array_equal(result.converged, ~bad)
    assert_array_equal(result.x[~bad], expected.x[~bad])
    assert np.isnan(result.imbalance[bad]).all()
    assert_array_equal(result.apply(stack)[bad], stack[bad])
    assert "nan" not in repr(result)
    assert_array_equal(pickle.loads(pickle.dumps(result)).valid, ~bad)
    assert expected.valid.all()


def test_every_kind_of_refusal_is_skipped():
    stack = np.array([np.ones((3, 3)), np.eye(3, k=1), np.ones((3, 3))])
    for options in {"reducible": "raise"}, {"reducible": "shrink"}:
        assert osbx.balance(stack, invalid="skip", **options).valid.tolist() == [True, False, True]
    colored = osbx.balance(stack, method="block-greedy", coloring=[0, 1, 0], invalid="skip")
    assert colored.valid.tolist() == [False, True, False]
    assert osbx.equilibrate(stack, invalid="skip").valid.tolist() == [True, False, True]
    rows = [[1, 1, 1], [1, 1, 2], [1, -1, 3], [1, np.nan, 1], [1, np.inf, 1], [0, 0, 0]]
    result = osbx.equilibrate(np.ones((6, 3, 3)), rows, invalid="skip")
    assert result.valid.tolist() == [True] + [False] * 5
    assert not np.c_[result.x, result.y][1:].any()


@pytest.mark.parametrize("solve", SOLVERS)
def test_one_matrix_is_skipped_as_it_would_be_in_a_stack(solve):
    for A in [[1, np.nan], [1, 1]], np.array([[1, np.nan], [1, 1]]):
        result = solve(A, invalid="skip")
        assert (result.valid, result.converged, result.x.tolist()) == (False, False, [0, 0])
    assert solve([[1, 2], [3, 4]], invalid="skip").valid


@pytest.mark.parametrize("solve", SOLVERS)
def test_skipping_hides_no_mistake_in_the_call(solve):
    A = matrices.ring(5)
    A.indices[0] = 99
    with pytest.raises(ValueError, match="corrupt"):
        solve(A, invalid="skip")
    with pytest.raises(ValueError, match="invalid must be one of 'raise', 'skip'"):
        solve(np.ones((2, 2)), invalid="ignore")


def test_the_warning_counts_only_matrices_that_were_solved():
    stack = matrices.dense(5, stack=(4,))
    stack[0] = np.nan
    with pytest.warns(osbx.ConvergenceWarning, match="3 of 4 matrices"):
        osbx.balance(stack, invalid="skip", max_sweeps=0)


def test_stored_results_with_a_skipped_matrix_open():
    *results, balancer = pickle.loads((STORED / "format1_skipped.pickle").read_bytes())
    assert [result.valid.tolist() for result in results] == [[True, False]] * 2
    again = balancer.solve([[16, 1], [np.nan, 1]])
    assert (again.valid.tolist(), again.updates[0]) == ([True, False], 1)


@pytest.mark.parametrize(
    "solve", [*SOLVERS, lambda stack: osbx.balance_pencil(stack, np.eye(4))], ids=["b", "e", "p"]
)
@pytest.mark.parametrize(
    "index",
    [1, -1, (2, 3), (..., 0), np.s_[::-2, 1:], [2, 0], ([0, 1], [4, 2]), None, (), np.s_[:0],
     np.arange(15).reshape(3, 5) % 2 == 0],
    ids=str,
)  # fmt: skip
def test_a_part_is_indexed_as_numpy_would(solve, index):
    stack = matrices.dense(4, stack=(3, 5))
    result, places = solve(stack), np.arange(15).reshape(3, 5)[index]
    part = result[index]
    assert type(part) is type(result)
    for name in FIGURES:
        whole = getattr(result, name)
        assert_array_equal(getattr(part, name), whole.reshape(15, *whole.shape[2:])[places])
    assert_array_equal(
        part.apply(stack.reshape(15, 4, 4)[places]), result.apply(stack).reshape(15, 4, 4)[places]
    )
    assert not part.x.flags.writeable
    assert repr(pickle.loads(pickle.dumps(part))) == repr(part)


def test_one_part_is_like_the_result_for_one_matrix():
    stack = matrices.dense(4, stack=(3,))
    result = osbx.balance(stack, tol=1e-9, fixed_point=30)
    for k, A in enumerate(stack):
        part, alone = result[k], osbx.balance(A, tol=1e-9, fixed_point=30)
        assert repr(part) == repr(alone)
        assert all(type(getattr(part, n)) is type(getattr(alone, n)) for n in (*FIGURES, "bits"))
    assert result[:0]  # a result is always true


@pytest.mark.parametrize("index", [3, (0, 0), 1.5, "x", [True, False]], ids=str)
def test_a_wrong_index_is_refused(index):
    with pytest.raises(IndexError):
        osbx.balance(np.ones((3, 2, 2)))[index]


def test_the_result_for_one_matrix_has_no_parts():
    result = osbx.balance(np.ones((2, 2)))
    with pytest.raises(IndexError, match="one matrix"):
        result[0]
    with pytest.raises(TypeError, match="not iterable"):
        list(result)


def test_pandas_takes_a_result_for_one_value():
    pandas, result = pytest.importorskip("pandas"), osbx.balance(np.ones((3, 2, 2)))
    frame = pandas.DataFrame({"a": [1, 2], "result": result})
    frame.loc[0, "result"] = result[0]
    assert frame["result"][1] is pandas.Series(result)[0] is result


def test_unequal_totals_that_all_share_are_a_mistake_in_the_call():
    with pytest.raises(ValueError, match="totals"):
        osbx.equilibrate(np.ones((3, 4, 4)), 1, 2, invalid="skip")


def test_a_dense_cycle_is_not_taken_for_a_stack_of_values():
    cycle = np.roll(np.diag([1.0, 10, 100, 1000]), 1, 1)
    with pytest.raises(ValueError, match="dense matrix"):
        osbx.Balancer(cycle).solve(cycle)
    assert osbx.Balancer(cycle).solve(cycle + 1).x.shape == (4, 4)


@pytest.mark.parametrize("method", matrices.METHODS)
@pytest.mark.parametrize("dtype", [float, np.float32, complex])
def test_a_stack_of_values_gives_what_each_row_gives(method, dtype):
    A = matrices.ring(25, per_row=4)
    values = (A.data * np.random.default_rng(0).uniform(1, 3, (2, 60, A.nnz))).astype(dtype)
    values[1, 7, A.indptr[3] : A.indptr[4]] = 0  # which makes it reducible
    balancer = osbx.Balancer(A, method=method, rng=5, workers=2, tol=1e-2)
    result = balancer.solve(values)
    for index in (0, 0), (1, 7), (1, 59):
        alone = balancer.solve(values[index])
        assert_allclose(result[index].x, alone.x, atol=1e-12)
        assert_array_equal(result[index].components, alone.components)
    assert not balancer.solve(values, x0=result).sweeps.any()


def test_bad_stacks_of_values():
    A = matrices.chain(3, 2)
    values = np.ones((4, A.nnz))
    values[2, 1] = np.nan
    with pytest.raises(ValueError, match=r"A\[2, 1, 0\] is nan"):
        osbx.Balancer(A).solve(values)
    skipping = osbx.Balancer(A, invalid="skip")
    assert skipping.solve(values).valid.tolist() == [True, True, False, True]
    assert [skipping.solve(row).valid for row in values] == [True, True, False, True]
    assert skipping.solve(values[:0]).x.shape == (0, 3)
    with pytest.raises(ValueError, match="one value for each entry"):
        skipping.solve(values[:, 1:])
    with pytest.raises(ValueError, match="callback"):
        osbx.Balancer(A, callback=print).solve(values)
