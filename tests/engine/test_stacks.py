import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from support import matrices, oracles


def mixed_stack():
    stack = matrices.dense(7, stack=(3, 50))
    stack[0, 1], stack[1, 2], stack[2, 3] = matrices.reducible([3, 4]), 0, np.triu(stack[2, 3], -1)
    return stack


def assert_as_if_alone(stack, **options):
    result, threaded = osbx.balance(stack, **options), osbx.balance(stack, workers=-1, **options)
    assert_array_equal(threaded.x, result.x)
    B = result.apply(stack)
    noise = 1e-5 if options.get("tol", 1e-3) >= 1e-4 else 1e-13  # of single or double precision
    for index in np.ndindex(stack.shape[:-2]):
        alone = osbx.balance(stack[index], **options)
        for name in ("converged", "sweeps", "updates", "method", "components"):
            assert_array_equal(getattr(result, name)[index], getattr(alone, name))
        assert_allclose(result.x[index], alone.x, atol=10 * noise)
        assert result.imbalance[index] == pytest.approx(alone.imbalance, rel=1e-9, abs=noise)
        assert_allclose(B[index], alone.apply(stack[index]), rtol=100 * noise)
        measured = oracles.imbalance(stack[index], result.x[index], options.get("norm", 1))
        assert result.imbalance[index] == pytest.approx(measured, rel=1e-7, abs=1e-13)


@pytest.mark.parametrize("method", matrices.METHODS)
def test_each_matrix_is_solved_as_if_alone(method):
    assert_as_if_alone(mixed_stack(), method=method, rng=4)


@pytest.mark.filterwarnings("ignore::osbx.ConvergenceWarning")
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 8, 13, 32, 33])
@pytest.mark.parametrize(
    "options",
    [{}, {"norm": 2}, {"tol": 1e-10}, {"power_of_two": True}, {"max_sweeps": 3}, {"tol": 3}],
)
def test_matrices_that_share_a_vector_register(backend, n, options):
    stack = matrices.dense(n, stack=(37,))
    stack[3] *= 1e200
    stack[4] = matrices.dense(n, spread=80)
    stack[9] = np.triu(stack[9], -1)
    stack[10] = np.triu(stack[10])
    stack[11] += stack[11].T
    stack[12] *= 1e-30
    stack[13] = matrices.dense(n, spread=15)
    assert_as_if_alone(stack, **options)
    assert_as_if_alone(stack.swapaxes(1, 2), **options)


@pytest.mark.parametrize(
    "view",
    [
        lambda s: s.swapaxes(-1, -2),
        lambda s: np.asfortranarray(s),
        lambda s: s[::-1, ::3, 1:, 1:],
        lambda s: np.broadcast_to(s[0, 0], (4, 7, 7)),
        lambda s: s * 1j,
    ],
)
def test_any_strides(view):
    stack = view(mixed_stack())
    expected = osbx.balance(np.ascontiguousarray(np.abs(stack)), tol=1e-12).x
    assert_allclose(osbx.balance(stack, tol=1e-12).x, expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(0, 3, 3), (2, 0, 0), (2, 0, 4, 4), (1, 1, 1)])
def test_empty_stacks(shape):
    result = osbx.balance(np.ones(shape), workers=2)
    assert (result.x.shape, result.converged.shape) == (shape[:-1], shape[:-2])
    assert result.apply(np.ones(shape)).shape == shape
    assert "stack" in repr(result)


def test_a_lane_that_fails_in_double_goes_on(backend):
    """Each tolerance lies a rounding of floats below what some sweep leaves."""
    stack = matrices.dense(6, stack=(40,))
    for reached in osbx.balance(stack, tol=1e-3).imbalance:
        tol = max(reached * (1 - 1e-9), 1e-4)
        result = osbx.balance(stack, tol=tol)
        assert result.converged.all()
        assert osbx.imbalance(stack, result).max() <= tol


def test_a_result_does_not_depend_on_the_other_lanes(backend):
    stack = matrices.dense(7, stack=(100,))
    whole = osbx.balance(stack).x
    assert_array_equal(osbx.balance(stack[::-1]).x, whole[::-1])
    assert_allclose(osbx.balance(stack[5:14]).x, whole[5:14], atol=1e-5)


def test_warm_start_and_imbalance():
    stack = matrices.dense(5, stack=(4, 3))
    result = osbx.balance(stack)
    assert not osbx.balance(stack, x0=result).sweeps.any()
    assert_allclose(osbx.imbalance(stack, result), result.imbalance, rtol=1e-8)
    assert_allclose(result.left_vectors(np.ones((4, 3, 5))), result.scale)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_first_bad_matrix_is_named(workers):
    stack = matrices.dense(4, stack=(5, 300))
    stack[3, 17, 2, 1] = stack[3, 250, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"A\[3, 17, 2, 1\] is nan"):
        osbx.balance(stack, workers=workers)
    stack[1, 2] = np.eye(4)
    with pytest.raises(osbx.NotIrreducibleError, match=r"A\[1, 2\] is reducible"):
        osbx.balance(stack, workers=workers, reducible="raise")


def test_one_warning_for_a_stack():
    stack = matrices.dense(5, stack=(9,))
    stack[4] = 1
    with pytest.warns(osbx.ConvergenceWarning, match="8 of 9 matrices") as caught:
        result = osbx.balance(stack, max_sweeps=1, tol=1e-9)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(result.converged, np.arange(9) == 4)


def test_a_callback_is_refused():
    with pytest.raises(ValueError, match="callback"):
        osbx.balance(np.ones((2, 2, 2)), callback=print)
