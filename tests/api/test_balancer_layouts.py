"""A Balancer reads values in the order in which any format stores them, and scales them."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles, patterns
from support.building import STORED


def shuffled(A, repeats=0):
    """As COO, with some entries in two parts."""
    A, rng = sparse.coo_array(A), np.random.default_rng(0)
    order = rng.permutation(np.r_[: A.nnz, :repeats])
    data = A.data[order] * np.where(order < repeats, 0.5, 1).astype(A.dtype)
    return sparse.coo_array((data, (A.row[order], A.col[order])), shape=A.shape)


def unsorted(A, make, repeats=0):
    entries = shuffled(A if make is sparse.csr_array else A.T, repeats)
    order = np.argsort(entries.row, kind="stable")
    indptr = np.searchsorted(entries.row[order], np.arange(len(A) + 1))
    return make((entries.data[order], entries.col[order], indptr), shape=A.shape)


FORMS = {
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "csc matrix": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "bsr": lambda A: sparse.bsr_array(A, blocksize=(2, 3)),
    "shuffled coo": shuffled,
    "coo with duplicates": lambda A: shuffled(A, 7),
    "unsorted csr": lambda A: unsorted(A, sparse.csr_array),
    "unsorted csc": lambda A: unsorted(A, sparse.csc_array),
    "csc with duplicates": lambda A: unsorted(A, sparse.csc_array, 7),
}
OTHER_FORMS = {"dia": sparse.dia_array, "lil": sparse.lil_array, "dok": sparse.dok_array}
STACK = patterns.scattered(12, 11, decades=2)


def dense_of(M, values):
    M = M.copy()
    M.data = values.reshape(M.data.shape)
    return M.toarray()


@pytest.mark.parametrize("made_from", ["csr", "csc", "coo with duplicates", "dia"])
def test_any_format_may_follow_any_other(made_from):
    forms = FORMS | OTHER_FORMS
    balancer = osbx.Balancer(forms[made_from](STACK[0]), tol=1e-9)
    for name in [*forms, *reversed(forms)]:
        for A in STACK[1], STACK[2], np.triu(STACK[3]):
            M = forms[name](A)
            result = balancer.solve(M)
            assert oracles.imbalance(A, result.x) <= 1e-9
            assert_allclose(result.x, osbx.balance(A, tol=1e-11).x, atol=1e-6)
            assert_array_equal(M.toarray(), A)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr"])
def test_indices_that_change_in_place_are_noticed(form):
    M = FORMS[form](STACK[0])
    balancer = osbx.Balancer(np.ones((12, 12)), tol=1e-9)
    balancer.solve(M)
    indices = M.col if form == "coo" else M.indices
    indices[:] = indices.max() - indices
    assert oracles.imbalance(M.toarray(), balancer.solve(M).x) <= 1e-9
    indices[0] = 99
    with pytest.raises(ValueError, match="corrupt"):
        balancer.solve(M)


def test_a_stored_zero_outside_the_pattern_is_checked_each_time():
    balancer = osbx.Balancer([[0, 1], [1, 0]])
    M = sparse.csc_array(([0.0, 16, 1], [0, 1, 0], [0, 2, 3]))
    assert_allclose(balancer.solve(M).scale, [2, 0.5])
    M.data[0] = 1
    with pytest.raises(ValueError, match=r"A\[0, 0\] is outside"):
        balancer.solve(M)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [*matrices.TYPES, np.longdouble])
@pytest.mark.parametrize("part", [0, slice(None), np.arange(6).reshape(2, 3)])
def test_stored_values_are_solved_and_scaled(form, dtype, part):
    stack = STACK.astype(dtype)
    M = FORMS[form](stack[0])
    values = np.array([FORMS[form](A).data.ravel() for A in stack])[part]
    balancer = pickle.loads(pickle.dumps(osbx.Balancer(M, value_order="stored", tol=1e-9)))
    before, result = values.copy(), balancer.solve(values)
    assert_allclose(result.x, osbx.balance(stack[part], tol=1e-11).x, atol=1e-6)
    scaled = balancer.apply(result, values)
    assert scaled.dtype == dtype
    for k in np.ndindex(values.shape[:-1]):
        scale = result.scale[k]
        assert_allclose(dense_of(M, scaled[k]), stack[part][k] * scale[:, None] / scale, 1e-6)
    assert_array_equal(values, before)
    assert balancer.apply(result, values, out=values) is values
    assert_array_equal(values, scaled)


@pytest.mark.parametrize("form", ["csr", "csc", "shuffled coo", "coo with duplicates"])
def test_logarithms_stay_logarithms(form):
    M = FORMS[form](STACK[0])
    balancer = osbx.Balancer(M, value_order="stored", log_input=True, tol=1e-9)
    logs = np.log([M.data, M.data**2])
    shifted = balancer.apply(balancer.solve(logs), logs)
    assert abs(shifted - logs).max() > 0.1
    assert_allclose(balancer.solve(shifted).x, 0, atol=1e-6)


def test_apply_broadcasts_and_writes_to_any_out():
    pattern, values = patterns.as_values(STACK)
    balancer = osbx.Balancer(pattern, power_of_two=True)
    results = balancer.solve(values)
    expected = patterns.as_values(results[0].apply(STACK))[1]
    assert_array_equal(balancer.apply(results[0], values), expected)
    assert_array_equal(balancer.apply(results, values[0])[0], expected[0])
    wide = np.empty((len(values), 2 * pattern.nnz))
    for out in np.empty(values.shape, complex), np.empty(values.shape, order="F"), wide[:, ::2]:
        assert balancer.apply(results[0], values, out=out) is out
        assert_array_equal(out, expected)
    assert balancer.apply(results[0], np.ones(pattern.nnz, int)).dtype == float
    assert_array_equal(balancer.apply(results[0], pattern).data, results[0].apply(pattern).data)


def test_what_apply_refuses():
    pattern, values = patterns.as_values(STACK)
    balancer = osbx.Balancer(pattern)
    result, out = balancer.solve(values), np.zeros_like(values)
    for arguments, target, error, words in [
        ((result.x, values), out, TypeError, "result must be a Balancing"),
        ((osbx.balance(np.eye(3)), values), out, ValueError, "order 3"),
        ((result, values[:, 1:]), out, ValueError, "values must have shape"),
        ((result, values[1:]), out, ValueError, "does not match"),
        ((result, values), out[1:], ValueError, "out has shape"),
        ((result, 1j * values), out, TypeError, "cannot hold"),
        ((result, values), out.tolist(), TypeError, "NumPy array"),
        ((result, values), np.broadcast_to(0.0, values.shape), ValueError, "read-only"),
    ]:
        with pytest.raises(error, match=words):
            balancer.apply(*arguments, out=target)
    assert not out.any()


def test_truth_values_that_share_a_place_are_not_scaled_as_numbers():
    M = sparse.csr_array((np.ones(3, bool), [1, 1, 0], [0, 2, 3]))
    balancer = osbx.Balancer(M, value_order="stored")
    assert not balancer.solve(M.data).x.any()
    with pytest.raises(TypeError, match="truth values"):
        balancer.apply(balancer.solve(M), M.data)


def test_the_default_order_warns_in_apply_too():
    M = sparse.csc_array(STACK[0])
    balancer = osbx.Balancer(M)
    with pytest.warns(UserWarning, match="value_order='stored'"):
        balancer.apply(balancer.solve(M), M.data)


@pytest.mark.parametrize("make", [np.array, *OTHER_FORMS.values()])
def test_the_stored_order_needs_a_list_of_values(make):
    with pytest.raises(ValueError, match="value_order='stored' needs a CSR"):
        osbx.Balancer(make(STACK[0]), value_order="stored")
    with pytest.raises(ValueError, match="value_order must be 'csr' or 'stored'"):
        osbx.Balancer(make(STACK[0]), value_order="csc")


@pytest.mark.parametrize("form", FORMS)
def test_a_bad_value_is_named_by_its_place(form):
    A = STACK[0].copy()
    A[5, 4] = np.nan
    M = FORMS[form](A)
    balancer = osbx.Balancer(M, value_order="stored")
    for data in M, M.data.ravel(), [M.data.ravel()] * 3:
        with pytest.raises(ValueError, match=r"5, 4\] is nan"):
            balancer.solve(data)


def test_a_stored_balancer_keeps_its_order():
    balancer = pickle.loads((STORED / "format2_balancer.pickle").read_bytes())
    with warnings.catch_warnings(action="error"):
        assert_array_equal(balancer.solve([3.0, 16, 1]).scale, [2, 0.5])
