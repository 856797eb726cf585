import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices
from support.matrices import with_values

PATTERNS = [matrices.grid(7, 2), sparse.csr_array(matrices.reducible([6, 1, 5, 2]))]


def value_sequence(A):
    rng = np.random.default_rng(0)
    for zeros, size in (0, 1), (0, 1), (0.3, 1), (0, 1e250), (0, 1), (1, 1), (0, 1 + 1j):
        yield A.data * rng.lognormal(size=A.nnz) * (rng.random(A.nnz) >= zeros) * size


@pytest.mark.parametrize("method", matrices.METHODS)
@pytest.mark.parametrize("A", PATTERNS)
@pytest.mark.parametrize("norm", [1, 2])
def test_gives_what_balance_gives_whatever_came_before(method, A, norm):
    options = {"method": method, "tol": 1e-7 if method in ("auto", "newton") else 1e-2, "rng": 1}
    balancer = osbx.Balancer(A, norm=norm, **options)
    for data in value_sequence(A):
        result, fresh = (
            balancer.solve(data),
            osbx.balance(with_values(A, data), norm=norm, **options),
        )
        assert_array_equal(result.x, fresh.x)
        assert_array_equal(result.components, fresh.components)
        assert (result.sweeps, result.method) == (fresh.sweeps, fresh.method)


def test_stored_zeros_belong_to_the_pattern():
    A = sparse.csr_array(([1.0, 0.0], [1, 0], [0, 1, 2]), shape=(2, 2))
    assert_allclose(osbx.Balancer(A).solve([16, 1]).scale, [0.5, 2])
    assert_allclose(osbx.Balancer(A, log_input=True).solve([0, 4]).x, [1, -1])


def test_keeps_its_own_pattern_and_pickles():
    A = matrices.ring(30)
    data, expected = A.data.copy(), osbx.balance(A, norm=2).x
    balancer = osbx.Balancer(A, norm=2)
    first = balancer.solve(data)
    A.indices[:] = -1
    assert balancer.solve(data, x0=first).sweeps == 0
    assert_array_equal(first.x, expected)
    assert_array_equal(pickle.loads(pickle.dumps(balancer)).solve(data).x, expected)


def test_bad_data_is_refused_and_does_no_harm():
    A = sparse.csr_array([[0, 1.0], [4, 0]])
    balancer = osbx.Balancer(A)
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        balancer.solve([1, 2, 3])
    with pytest.raises(ValueError, match=r"A\[1, 0\] is nan"):
        balancer.solve([1, np.nan])
    with pytest.raises(ValueError, match="x0"):
        balancer.solve([1, 2], x0=[1])
    with pytest.raises(ValueError, match=r"A\[1, 1\] is outside the pattern"):
        balancer.solve(sparse.csc_array([[0, 1.0], [4, 2]]))
    with pytest.raises(ValueError, match=r"shape \(3, 3\), but the pattern has \(2, 2\)"):
        balancer.solve(sparse.eye_array(3))
    assert_allclose(balancer.solve([16, 1]).scale, [0.5, 2])


def test_bare_values_in_doubtful_order_are_warned_of():
    J = sparse.csc_array([[0, 100, 0], [1, 0, 9], [0, 1.0, 0]])
    balancer = osbx.Balancer(J, tol=1e-12)
    for kept in balancer, pickle.loads(pickle.dumps(balancer)):
        with pytest.warns(UserWarning, match="order of canonical CSR"):
            kept.solve(J.data)
        assert_allclose(kept.solve(J).apply(J).toarray(), [[0, 10, 0], [10, 0, 3], [0, 3, 0]])
    assert osbx.Balancer(J.tocsr()).solve(J.tocsr().data).converged


@pytest.mark.parametrize("log_input", [False, True])
def test_a_matrix_may_leave_out_entries_of_the_pattern(log_input):
    M = sparse.coo_array([[0, 3.0, 0], [0, 0, 5], [1, 0, 0]])
    found = osbx.Balancer(np.ones((3, 3)), log_input=log_input, tol=1e-12).solve(M)
    assert_allclose(found.x, osbx.balance(M, log_input=log_input, tol=1e-12).x, atol=1e-10)


def test_bad_options_are_refused_at_once():
    with pytest.raises(TypeError, match="'tolerance'"):
        osbx.Balancer(np.eye(2), tolerance=1)
    with pytest.raises(ValueError, match="x0"):
        osbx.Balancer(np.eye(2), x0=[0, 0])
    with pytest.raises(ValueError, match=r"A\[0, 1\] joins"):
        osbx.Balancer(np.ones((2, 2)), method="block-random", coloring=[0, 0])


def test_threads_may_share_one():
    A = matrices.ring(2000)
    balancer, datas = osbx.Balancer(A), [A.data**k for k in np.linspace(0.5, 1, 16)]
    with ThreadPoolExecutor(4) as pool:
        for data, result in zip(datas, pool.map(balancer.solve, datas), strict=True):
            assert_array_equal(result.x, osbx.balance(with_values(A, data)).x)


def test_memory_does_not_grow_with_use():
    A = matrices.grid(30, 2)
    balancer = osbx.Balancer(A, tol=1e-10)
    balancer.solve(A.data)
    tracemalloc.start()
    for _ in range(20):
        balancer.solve(A.data)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 20_000
