"""`apply` and `undo` write into a caller's array, or leave it as it was."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices

SOLVERS = [osbx.balance, osbx.equilibrate]
LAST_BITS = 1e-15  # by rows and by columns, the factors are rounded differently
LAYOUTS = {
    "C": np.array,
    "Fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(np.repeat(A, 2, -1), 3, -2)[..., ::3, ::2],
    "reversed": lambda A: A[..., ::-1, ::-1].copy()[..., ::-1, ::-1],
    "padded": lambda A: np.concatenate([A, A], -1)[..., : A.shape[-1]],
}


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["d", "f", "D", "F", "g", ">f8"])
@pytest.mark.parametrize("stack", [(), (2, 3)], ids=str)
def test_dense(solve, layout, dtype, stack):
    A = (matrices.dense(9, stack=stack, spread=1) * (1 + 2j if dtype in "DF" else 1)).astype(dtype)
    result = solve(A)
    for method in result.apply, result.undo:
        expected, other, own = method(A), LAYOUTS[layout](A * 0), LAYOUTS[layout](A.copy())
        assert method(A, out=other) is other
        assert method(own, out=own) is own
        assert_allclose(other, expected, rtol=LAST_BITS)
        assert_allclose(own, expected, rtol=LAST_BITS)


def test_an_out_that_overlaps_the_matrix():
    A = matrices.dense(6)
    result = osbx.balance(A)
    B = A.copy()
    assert_allclose(result.apply(B, out=B.T), result.apply(A), rtol=LAST_BITS)
    room = np.r_[A, A[:1]]
    assert_array_equal(result.apply(room[:6], out=room[1:]), result.apply(A))


def test_an_out_that_is_wider_or_for_a_whole_stack():
    stack = matrices.dense(3, stack=(4,))
    result, A = osbx.balance(stack), [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert_allclose(result.apply(A, out=np.empty((4, 3, 3), complex)), result.apply(A), rtol=1e-15)
    assert_array_equal(result[0].apply(stack, out=stack.copy()), result[0].apply(stack))


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("given", ["csr", "csc", "coo", "bsr"])
@pytest.mark.parametrize("wanted", ["csr", "csc", "coo"])
@pytest.mark.parametrize("dtype", "dFg")
def test_sparse(solve, given, wanted, dtype):
    A = matrices.ring(12, per_row=4).astype(dtype)
    A = A.tobsr((1, 1)) if given == "bsr" else A.asformat(given)
    result, out = solve(A), A.asformat(wanted, copy=True)
    expected, values = result.apply(A).toarray(), A.data
    out.data[:] = 7
    assert result.apply(A, out=out) is out
    assert result.apply(A, out=A) is A
    assert A.data is values
    assert_array_equal(out.toarray(), expected)
    assert_array_equal(A.toarray(), expected)


def test_a_wider_sparse_out_holds_what_the_matrix_could_not():
    A = sparse.csr_array(np.array([[0, 1], [1, 0]], np.float32))
    result = osbx.balance([[0, 1e-60], [1e60, 0]])
    assert_allclose(result.apply(A, out=A.astype(float)).data, [1e60, 1e-60])


def test_a_sparse_result_shares_nothing_with_the_matrix():
    A = sparse.csr_matrix(matrices.ring(12))
    B = osbx.balance(A).apply(A)
    assert type(B) is type(A)
    for name in "data", "indices", "indptr":
        assert not np.shares_memory(getattr(A, name), getattr(B, name))


def read_only(A):
    A.flags.writeable = False
    return A


DENSE, RING = matrices.dense(5), matrices.ring(5, per_row=2)


@pytest.mark.parametrize(
    ("A", "out", "error", "message"),
    [
        (DENSE, np.ones((4, 4)), ValueError, r"out has shape \(4, 4\)"),
        (DENSE, np.ones((2, 5, 5)), ValueError, "out has shape"),
        (DENSE, np.ones((5, 5), int), TypeError, "out has type int"),
        (DENSE, np.ones((5, 5), np.float32), TypeError, "cannot hold"),
        (DENSE * 1j, np.ones((5, 5)), TypeError, "cannot hold"),
        (DENSE, read_only(np.ones((5, 5))), ValueError, "read-only"),
        (DENSE, np.lib.stride_tricks.as_strided(np.ones(5), (5, 5), (0, 8)), ValueError, "share"),
        (DENSE, np.lib.stride_tricks.as_strided(np.ones(9), (5, 5), (8, 8)), ValueError, "share"),
        (DENSE, np.ma.masked_less(DENSE, 0), ValueError, "masked"),
        (DENSE, np.ones((5, 5)).tolist(), TypeError, "NumPy array"),
        (DENSE, RING.copy(), TypeError, "NumPy array"),
        (DENSE[1:, 1:], np.ones((4, 4)), ValueError, "order 4"),
        (RING, np.ones((5, 5)), TypeError, "CSR, CSC"),
        (RING, RING.tolil(), TypeError, "CSR, CSC"),
        (RING, sparse.csr_array(np.ones((5, 5))), ValueError, "pattern"),
        (RING, sparse.csr_array(RING.T), ValueError, "pattern"),
        (RING, RING.astype(np.float32), TypeError, "cannot hold"),
    ],
)
def test_a_wrong_out_is_refused_before_anything_is_written(A, out, error, message):
    def contents():
        return out.toarray() if sparse.issparse(out) else np.array(out)

    before = contents()
    with pytest.raises(error, match=message):
        osbx.balance(DENSE).apply(A, out=out)
    assert_array_equal(contents(), before)


@pytest.mark.parametrize("form", ["csr", "coo"])
def test_a_corrupt_matrix_is_not_scaled_in_part(form):
    A = RING.asformat(form, copy=True)
    (A.indices if form == "csr" else A.col)[-1] = 5
    for out in A, None:
        with pytest.raises(ValueError, match="corrupt"):
            osbx.balance(DENSE).apply(A, out=out)
    assert_array_equal(A.data, RING.data)
