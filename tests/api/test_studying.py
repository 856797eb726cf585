"""`order`, a tolerance of zero, and `potential`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import logsumexp

import osbx
from support import matrices, oracles

ORDER = [3, 3, 0, 11, 5, 0, 7, 1, 2, 10, 9, 4, 6, 5, 3]  # it leaves out 8
INPUTS = {
    "dense": (matrices.dense(12), {}),
    "Fortran": (np.asfortranarray(matrices.dense(12)), {"norm": 2}),
    "csc": (matrices.ring(12, per_row=3).tocsc(), {}),
    "wide": (matrices.dense(12, spread=110), {}),
    "maxima": (matrices.ring(12, per_row=3), {"norm": np.inf}),
}


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize(("fixed_point", "noise"), [(False, 1e-10), (30, 1e-7)])
def test_a_sweep_follows_the_order(name, fixed_point, noise):
    A, options = INPUTS[name]
    result = osbx.balance(
        A, method="cyclic", order=ORDER, tol=0, max_sweeps=3, fixed_point=fixed_point, **options
    )
    assert_allclose(result.x, oracles.sparse_sweeps(A, 3 * ORDER, **options), atol=noise)
    assert (result.sweeps, result.updates) == (3, 3 * len(ORDER))


def test_each_component_takes_its_share_of_the_order():
    blocks = [matrices.dense(6, seed) for seed in range(2)]
    A = np.zeros((12, 12))
    A[::2, ::2], A[1::2, 1::2] = blocks
    x = osbx.balance(A, method="cyclic", order=ORDER, tol=0, max_sweeps=2).x
    for part, block in enumerate(blocks):
        own = [k // 2 for k in ORDER if k % 2 == part]
        assert_allclose(x[part::2], oracles.sparse_sweeps(block, 2 * own), atol=1e-12)


def test_stacks_and_balancers_take_an_order():
    stack, options = matrices.dense(12, stack=(9,)), {"method": "cyclic", "order": ORDER}
    alone = [osbx.balance(A, **options).x for A in stack]
    assert_array_equal(osbx.balance(stack, **options).x, alone)
    balancer = osbx.Balancer(stack[0], **options)
    assert_allclose(balancer.solve(stack.reshape(9, -1)).x, alone, atol=1e-12)
    assert_allclose([balancer.solve(A.ravel()).x for A in stack], alone, atol=1e-12)


def test_an_order_that_cannot_balance_warns():
    with pytest.warns(osbx.ConvergenceWarning):
        assert not osbx.balance(
            matrices.dense(5), method="cyclic", order=[0], max_sweeps=50
        ).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": [0, 3]}, r"order\[1\] is 3, outside 0 to 2"),
        ({"order": [-1]}, r"order\[0\] is -1"),
        ({"order": [2**32]}, "outside"),
        ({"order": [0.0, 1.0]}, "integers"),
        ({"order": [True, False]}, "integers"),
        ({"order": []}, "at least one"),
        ({"order": [[0, 1]]}, "shape"),
        ({"order": [0], "method": "auto"}, "order is for method='cyclic'"),
        ({"tol": 0}, "max_sweeps"),
        ({"tol": 0, "max_sweeps": 3, "fixed_point": True}, "fixed_point"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        osbx.balance(np.ones((3, 3)), **{"method": "cyclic"} | options)


AT_ANY_STAGE = {
    "dense": matrices.dense(15),
    "balanced": np.ones((4, 4)),
    "two": np.array([[0, 4.0], [1, 0]]),
    "chain": matrices.chain(40, 9),
    "reducible": matrices.reducible([3, 4]),
    "stack": matrices.dense(4, stack=(9,)),
}


@pytest.mark.parametrize("name", AT_ANY_STAGE)
@pytest.mark.parametrize("method", matrices.METHODS)
def test_a_tolerance_of_zero_makes_every_sweep_and_does_not_warn(name, method):
    A = AT_ANY_STAGE[name]
    result = osbx.balance(A, method=method, tol=0, max_sweeps=300, rng=0)
    assert np.all(result.sweeps == 300)
    assert np.all(result.imbalance < (0.5 if name == "chain" else 1e-6))
    assert np.all(result.converged == (result.imbalance == 0))


@matrices.on_moduli_at_any_range
@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("A", [np.ones((3, 3)), matrices.dense(6), np.triu(np.ones((3, 3)))])
def test_equilibrate_takes_a_tolerance_of_zero(method, A):
    result = osbx.equilibrate(A, method=method, tol=0, max_sweeps=500)
    assert result.sweeps == 500
    assert oracles.marginal_error(A, result) < 1e-6


def test_shrinking_with_a_tolerance_of_zero():
    A = matrices.reducible([3, 4])
    result = osbx.balance(A, reducible="shrink", tol=0, max_sweeps=200)
    assert oracles.imbalance(A, result.x, whole=True) < 1e-12


@pytest.mark.parametrize(
    "layout", [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
)
@pytest.mark.parametrize("norm", [1, 2, 3.5])
@pytest.mark.parametrize("size", [1, 1000])
def test_the_potential_is_the_log_of_the_total(layout, norm, size):
    A = np.triu(matrices.dense(7), -1) * (1 + 1j)
    A[3, 2], x = 0, size * np.random.default_rng(0).normal(size=7)
    rows, columns, logs = oracles.edges(A)
    expected = logsumexp(norm * (logs.astype(float) + x[rows] - x[columns]))
    assert osbx.potential(layout(A), x, norm=norm) == pytest.approx(expected, rel=1e-13)
    as_logs = matrices.log_matrix(abs(A))
    assert osbx.potential(as_logs, x, norm=norm, log_input=True) == pytest.approx(expected)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_the_potential_is_what_a_callback_sees(norm):
    A, seen = matrices.ring(30), []
    osbx.balance(A, method="cyclic", norm=norm, callback=seen.append)
    found = [osbx.potential(A, state.x, norm=norm) for state in seen]
    assert_allclose(found, [state.potential for state in seen], rtol=1e-12)


def test_the_potential_of_stacks_and_of_bad_input():
    stack = np.array([np.eye(2), [[5, 2], [1, 5]]])
    assert_allclose(osbx.potential(stack, [0, 0]), [-np.inf, np.log(3)])
    with pytest.raises(ValueError, match=r"A\[0, 1\] is nan"):
        osbx.potential([[1, np.nan], [1, 1]], [0, 0])
    with pytest.raises(ValueError, match="x must have shape"):
        osbx.potential(stack, [0, 0, 0])
