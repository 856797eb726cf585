"""The named methods take the components of a large sparse matrix from SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import csgraph

import osbx
from support import matrices, oracles


@pytest.fixture
def searches(monkeypatch):
    calls, search = [], csgraph.connected_components

    def counted(*arguments, **options):
        calls.append(options)
        return search(*arguments, **options)

    monkeypatch.setattr(csgraph, "connected_components", counted)
    return calls


def joined_blocks(back=None):
    """Three blocks joined one way, and shuffled. `back` is a stored value that leads back."""
    A = sparse.coo_array(sparse.block_diag([matrices.ring(1500, seed) for seed in range(3)]))
    extra = [(5, 1600, 1e9), (1700, 4000, 1e-3)] + [(4400, 7, back)] * (back is not None)
    rows, columns, values = map(np.append, (A.row, A.col, A.data), zip(*extra, strict=True))
    order = np.random.default_rng(0).permutation(4500)
    return sparse.csr_array((values, (order[rows], order[columns])), shape=A.shape)


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array, sparse.coo_matrix])
@pytest.mark.parametrize("back", [None, 0.0, pytest.param(2.0, marks=pytest.mark.slow)])
def test_the_result_is_that_of_the_engines_own_search(searches, store, back):
    A = store(joined_blocks(back))
    A.data.flags.writeable = False
    named = osbx.balance(A, method="cyclic", tol=1e-9)
    assert searches == [{"connection": "strong"}]
    assert_array_equal(named.components, oracles.components(A))
    assert_allclose(named.x, osbx.balance(A, tol=1e-9).x, atol=1e-4 if back else 1e-6)
    assert len(searches) == 1


@pytest.mark.parametrize(("back", "count"), [(0.0, 1), (-np.inf, 3)])
def test_a_stored_zero_is_an_edge_among_logarithms(searches, back, count):
    A = joined_blocks(-1.0)
    A.data = np.where(A.data > 0, np.log(abs(A.data)), back)
    assert osbx.balance(A, method="cyclic", log_input=True).components.max() + 1 == count
    assert len(searches) == 1


def test_labels_in_any_order_will_do(monkeypatch):
    A = joined_blocks()
    expected = osbx.balance(A, method="cyclic")
    for numbers in [0, 1, 2], [2, 1, 0], [1, 2, 0]:
        labels = np.array(numbers, np.int32)[expected.components]
        monkeypatch.setattr(csgraph, "connected_components", lambda *_, v=labels, **k: (3, v))
        assert_array_equal(osbx.balance(A, method="cyclic").x, expected.x)


def test_the_error_has_the_labels(searches):
    A = joined_blocks()
    with pytest.raises(osbx.NotIrreducibleError) as caught:
        osbx.balance(A, method="random", reducible="raise")
    assert_array_equal(caught.value.labels, oracles.components(A))
    assert len(searches) == 1


def test_scipy_never_sees_corrupt_indices(searches):
    A = matrices.ring(5000)
    A.indices[77] = 10**9
    with pytest.raises(ValueError, match="indices"):
        osbx.balance(A, method="random")
    assert searches == []
