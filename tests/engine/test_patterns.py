"""Stacks with zeros, whose lanes follow a pattern, and the direct steps that single calls share."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles, patterns
from support.patterns import FAMILIES, as_dense, as_values


def solve_values(stack, x0=None, **options):
    pattern, values = as_values(stack)
    return osbx.Balancer(pattern, **options).solve(values, x0=x0)


def solve_by_columns(stack, **options):
    return osbx.balance(stack.swapaxes(1, 2).copy().swapaxes(1, 2), **options)


WAYS = {"rows": osbx.balance, "columns": solve_by_columns, "values": solve_values}


def assert_is_true(stack, result, tol=1e-3, norm=1, power_of_two=False):
    assert result.converged.all()
    for A, own in zip(stack, map(result.__getitem__, range(len(stack))), strict=True):
        measured = oracles.imbalance(A, own.x, norm)
        assert own.imbalance == pytest.approx(measured, rel=1e-7, abs=2e-13)
        assert power_of_two or measured <= tol
        assert_array_equal(own.components, oracles.components(A))


def assert_as_if_alone(stack, result, x0=None, **options):
    assert_is_true(stack, result, **options)
    noise = 1e-4 if options.get("tol", 1e-3) >= 1e-4 else 1e-7
    for k, A in enumerate(stack):
        alone = osbx.balance(A, x0=None if x0 is None else x0[k], **options)
        for name in "sweeps", "updates", "method":
            assert getattr(result[k], name) == getattr(alone, name)
        assert_allclose(result.x[k], alone.x, rtol=0, atol=noise)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [8, 14, 22, 48])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "options", [{}, {"tol": 1e-10}, {"norm": 2, "tol": 1e-6}, {"power_of_two": True}], ids=str
)
def test_each_matrix_gets_what_it_gets_alone(backend, family, n, way, options):
    stack = FAMILIES[family](n, 11, seed=n)
    assert_as_if_alone(stack, WAYS[way](stack, **options), **options)


@pytest.mark.parametrize("family", ["springs", "tridiagonals", "scattered"])
@pytest.mark.parametrize("n", [130, 300, 600])
def test_larger_orders(family, n):
    stack = FAMILIES[family](n, 3)
    assert_as_if_alone(stack, solve_values(stack, tol=1e-6), tol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("share", [0.003, 0.05, 0.4])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(4))
def test_zeros_of_their_own_may_split_a_component(backend, family, share, way, seed):
    stack = FAMILIES[family](10 + 6 * seed, 13, seed)
    stack *= np.random.default_rng(seed).random(stack.shape) > share
    assert_as_if_alone(stack, WAYS[way](stack, tol=1e-6), tol=1e-6)


@pytest.mark.parametrize("decades", [30, 100, 240, 600])
@pytest.mark.parametrize("tol", [1e-3, 1e-10])
@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_wide_ranges(backend, decades, tol, norm, seed):
    """Where links are far weaker than tol, it leaves x open. So the potentials are compared."""
    stack = patterns.scattered(7 + 5 * seed, 10, seed, decades)
    result = osbx.balance(stack, tol=tol, norm=norm)
    assert_is_true(stack, result, tol, norm)
    for A, x in zip(stack, result.x, strict=True):
        slow, alone = oracles.Osborne(A, "cyclic", norm), osbx.balance(A, tol=tol, norm=norm)
        assert slow.potential(x) == pytest.approx(slow.potential(alone.x), abs=10 * tol)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dtype", matrices.TYPES[1:])
@pytest.mark.parametrize("way", WAYS)
def test_every_type(backend, family, dtype, way):
    stack = FAMILIES[family](12, 9) * (0.6 - 0.8j if "complex" in dtype else 1)
    stack = stack.astype(dtype)
    assert_as_if_alone(stack, WAYS[way](stack, tol=1e-6), tol=1e-6)


@pytest.mark.parametrize("size", [5e-324, 1e-160, 1e160, 1.7e308])
@pytest.mark.parametrize("way", WAYS)
def test_complex_entries_that_a_lane_cannot_square(size, way):
    stack = patterns.spring_chains(8, 9).astype(complex)
    stack[4, 0, 4] = size * (1 + 1j)
    assert_is_true(stack, WAYS[way](stack))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("way", WAYS)
def test_warm_starts(backend, family, way):
    stack = FAMILIES[family](22, 9)
    first = WAYS[way](stack, tol=1e-6)
    assert not WAYS[way](stack, tol=2e-6, x0=first).sweeps.any()
    x0 = first.x + np.random.default_rng(0).normal(0, 1, first.x.shape)
    x0[5] *= 400
    assert_as_if_alone(stack, WAYS[way](stack, tol=1e-6, x0=x0), x0, tol=1e-6)


@pytest.mark.parametrize("family", [*FAMILIES, "wide"])
@pytest.mark.parametrize("norm", [1, 2])
def test_the_potential_never_rises(family, norm):
    stack = FAMILIES.get(family, partial(patterns.scattered, decades=60))(18, 20)
    for A in stack:
        seen = []
        result = osbx.balance(A, tol=1e-10, norm=norm, callback=seen.append)
        assert np.diff([state.potential for state in seen]).max(initial=0) < 1e-12
        assert_array_equal(result.x, osbx.balance(A, tol=1e-10, norm=norm).x)


def test_a_step_that_overshoots_is_halved_in_its_own_lane(backend):
    """Along a long chain Newton's step adds up, and lifts the light entry that closes it."""
    stack = np.tile(matrices.chain(40, 9).toarray(), (12, 1, 1))
    stack[:, -1, 0] = stack[:, 0, -1] = 10.0 ** -np.arange(2, 14)
    assert_as_if_alone(stack, osbx.balance(stack, tol=1e-8), tol=1e-8)


def test_a_direct_step_is_newtons():
    """Its oracle is a dense least-squares solve with the Hessian, and then every update at once."""
    for A in abs(patterns.spring_chains(40, 5)) * (1 - np.eye(40)):
        seen = []
        assert osbx.balance(A, tol=1e-11, callback=seen.append).method == "newton"
        x = seen[-3].x
        K = A * np.exp(x[:, None] - x)
        hessian = np.diag((K + K.T).sum(axis=1)) - K - K.T
        x = x + np.linalg.lstsq(hessian, K.sum(axis=0) - K.sum(axis=1), rcond=None)[0]
        K = A * np.exp(x[:, None] - x)
        x += np.log(K.sum(axis=0) / K.sum(axis=1)) / 2
        assert_allclose(seen[-2].x, x - x.mean(), atol=1e-9)


def test_the_pattern_may_change_along_a_stack():
    parts = [FAMILIES[name](12, 70) for name in FAMILIES]
    stack = np.concatenate([*parts, np.zeros((40, 12, 12)), np.triu(parts[3]), parts[0]])
    result = osbx.balance(stack, tol=1e-6)
    assert_as_if_alone(stack[::7], result[::7], tol=1e-6)
    assert_array_equal(osbx.balance(stack, tol=1e-6, workers=2).x, result.x)


def test_places_of_the_pattern_that_are_always_zero():
    stack = patterns.blocks(12, 20)
    result = osbx.Balancer(np.ones((12, 12))).solve(stack.reshape(20, -1))
    assert_as_if_alone(stack, result)


def test_values_with_any_strides():
    pattern, values = as_values(patterns.kinetics(12, 20))
    solve = osbx.Balancer(pattern).solve
    for view in np.asfortranarray(values), np.repeat(values, 2, axis=1)[:, ::2]:
        assert_array_equal(solve(view).x, solve(values).x)
    assert_allclose(solve(values[::-1]).x, solve(values).x[::-1], atol=1e-9)


@pytest.mark.parametrize("place", ["diagonal", "inside", "between", "outside"])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
@pytest.mark.parametrize("dtype", ["float64", "complex64"])
@pytest.mark.parametrize("way", WAYS)
def test_a_bad_entry_is_named_or_skipped(backend, place, bad, dtype, way):
    stack = patterns.blocks(10, 40).astype(dtype)
    labels, expected = oracles.components(stack[0]), osbx.balance(stack).x
    is_entry, is_inside = stack[0] != 0, (labels[:, None] == labels) & ~np.eye(10, dtype=bool)
    places = {
        "diagonal": np.eye(10),
        "inside": is_inside,
        "between": is_entry & (labels[:, None] != labels),
        "outside": ~is_entry,
    }
    i, j = np.argwhere(places[place])[-1]
    stack[35, i, j] = bad
    shown = abs(bad) if dtype == "complex64" else bad
    with pytest.raises(ValueError, match=rf"A\[35, {i}, {j}\] is {shown}"):
        WAYS[way](stack)
    result = WAYS[way](stack, invalid="skip")
    assert np.flatnonzero(~result.valid).tolist() == [35]
    assert_allclose(result.x[result.valid], expected[result.valid], atol=1e-4)


def test_the_other_ways_with_several_components():
    stack = patterns.blocks(10, 9)
    result = osbx.balance(stack, reducible="shrink")
    for A, x in zip(stack, result.x, strict=True):
        assert oracles.imbalance(A, x, whole=True) <= 1e-3
    with pytest.raises(osbx.NotIrreducibleError, match=r"A\[0\] is reducible"):
        osbx.balance(stack, reducible="raise")


@pytest.mark.parametrize("dtype", matrices.TYPES)
def test_memory_beyond_the_result_does_not_grow(dtype):
    pattern, values = as_values(patterns.kinetics(40, 3000).astype(dtype))
    solve, extra = osbx.Balancer(pattern).solve, []
    for count in 300, 3000:
        tracemalloc.start()
        result = solve(values[:count])
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra.append(peak - held)
    assert result.converged.all()
    assert extra[1] < 1.2 * extra[0]


@matrices.needs_data
@pytest.mark.parametrize("name", patterns.REAL_STACKS)
@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_real_jacobians(backend, name, tol):
    pattern, values = patterns.real_stack(name)
    result, stack = osbx.Balancer(pattern, tol=tol).solve(values), as_dense(pattern, values)
    assert result.converged.all()
    assert_array_equal(osbx.balance(stack, tol=tol).x, result.x)
    assert_is_true(stack[::9], result[::9], tol)
    alone = [osbx.balance(A, tol=tol).x for A in stack[::9]]
    assert_allclose(result.x[::9], alone, atol=1e-4)


STORES = {
    "rows": np.array,
    "columns": np.asfortranarray,
    "padded": lambda A: np.pad(A, (0, 3), constant_values=np.nan)[:-3, :-3],
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "reversed": lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("dtype", matrices.TYPES)
@pytest.mark.parametrize("n", [63, 64, 65, 131, 200])
@pytest.mark.parametrize("hub", [False, True])
def test_a_dense_array_that_is_mostly_zeros(backend, store, dtype, n, hub):
    A = patterns.scattered(n, 1, n, decades=2)[0] * (1j if "complex" in dtype else 1)
    A[1] += hub
    A[:, 5] = 0
    A[5, 5], A[5, 6] = 30, 1e6
    A = A.astype(dtype)
    expected = osbx.balance(sparse.csr_array(A), tol=1e-9)
    result = osbx.balance(STORES[store](A), tol=1e-9)
    assert_allclose(result.x, expected.x, atol=1e-6)
    assert_array_equal(result.components, oracles.components(A))
    A[n - 1, n - 2] = np.nan
    with pytest.raises(ValueError, match=rf"A\[{n - 1}, {n - 2}\] is nan"):
        osbx.balance(STORES[store](A))


def test_mostly_zeros_as_logarithms_and_at_the_end_of_the_range():
    A = patterns.scattered(90, 1)[0]
    A[3, 4] = 1
    found = osbx.balance(matrices.log_matrix(A), log_input=True, tol=1e-10)
    assert oracles.imbalance(A, found.x) <= 1e-10
    A = A.astype(complex)
    A[3, 4] = 1.7e308 * (1 + 1j)
    assert oracles.imbalance(A, osbx.balance(A, tol=1e-10).x) <= 1e-10


@pytest.mark.parametrize("n", [2, 9, 63, 64, 65, 127, 128, 129])
@pytest.mark.parametrize("per_row", [1, 2, 30])
@pytest.mark.parametrize("seed", range(5))
def test_the_components_of_a_small_dense_matrix(backend, n, per_row, seed):
    rng = np.random.default_rng(seed)
    rank = rng.integers(0, 1 + n // 3, n)
    A = (rng.random((n, n)) < per_row / n) | (rank[:, None] < rank) & (rng.random((n, n)) < 0.4)
    A = A * (rank[:, None] <= rank + seed % 2) * rng.lognormal(0, 3, (n, n))
    result = osbx.balance(A)
    assert_array_equal(result.components, oracles.components(A))
    assert_allclose(result.x, osbx.balance(sparse.csr_array(A)).x, atol=1e-8)
