import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_array_equal
from scipy import sparse

import osbx
from support import pencils


@pytest.mark.parametrize("family", pencils.FAMILIES[:4])
def test_scipy_is_right_on_the_scaled_pencil(family):
    A, B, exact = family(np.random.default_rng(0), 40)
    result = osbx.balance_pencil(A, B)
    found = scipy.linalg.eigvals(result.apply(A), result.apply(B))
    assert pencils.relative_error(found, exact) < 1e-10
    assert (np.frexp(np.r_[result.row_scale, result.column_scale])[0] == 0.5).all()
    assert_array_equal(result.undo(result.apply(A)), A)


@pytest.mark.parametrize(
    "stores", [(sparse.csr_array, sparse.coo_matrix), (np.array, sparse.dok_array)]
)
def test_storage_does_not_matter(stores):
    A, B, _ = pencils.circuit(np.random.default_rng(0), 20)
    result, expected = osbx.balance_pencil(stores[0](A), stores[1](B)), osbx.balance_pencil(A, B)
    assert_array_equal([result.x, result.y], [expected.x, expected.y])


def test_stacks_are_broadcast():
    A, B, _ = pencils.dense(np.random.default_rng(0), 4)
    result = pickle.loads(pickle.dumps(osbx.balance_pencil([[A], [0 * A]], B)))
    assert result.converged.tolist() == [[True], [True]]
    assert_array_equal(result.apply(B)[0, 0], osbx.balance_pencil(A, B).apply(B))
    assert osbx.balance_pencil(np.ones((0, 2, 2)), np.eye(2)).x.shape == (0, 2)


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_and_range_is_brought_to_a_moderate_size(seed):
    rng = np.random.default_rng(seed)
    A = (rng.random((7, 7)) < seed / 40) * 10 ** rng.uniform(-300, 300, (7, 7))
    A = np.triu(A) if seed % 3 == 0 else A
    result = osbx.balance_pencil(A, A * [1, -1, 1j, 1, 1, 1, 1])
    assert result.converged
    assert abs(result.apply(A)).max() <= 2


def test_refusals():
    with pytest.raises(ValueError, match=r"B\[0, 1\] is nan"):
        osbx.balance_pencil(np.eye(2), sparse.csr_array([[1, np.nan], [0, 1]]))
    with pytest.raises(ValueError, match="B must be square"):
        osbx.balance_pencil(np.eye(2), np.ones((2, 3)))
    with pytest.raises(ValueError, match="does not match"):
        osbx.balance_pencil(np.eye(2), [[1]])
    with pytest.raises(ValueError, match="paired with a stack"):
        osbx.balance_pencil(sparse.eye_array(2), np.ones((3, 2, 2)))
