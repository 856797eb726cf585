"""The Cython API on stacks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from support import matrices, oracles, patterns
from support.building import compile_module
from support.embedding import HARNESS, REPORT, STORAGES, entries_in, pattern_of, store

pytestmark = pytest.mark.xdist_group("harness_stack")  # so that it is compiled once
MARK, GUARD = 0x5A, 96
BAD_OPTIONS, BAD_STRUCTURE, BAD_ENTRY, BAD_SCALING, TOO_SMALL, REDUCIBLE = range(-1, -7, -1)


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    return compile_module(HARNESS, tmp_path_factory.mktemp("harness_stack"))


def guarded(shape, dtype):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.full(size + 2 * GUARD, MARK, np.uint8)[GUARD:-GUARD].view(dtype).reshape(shape)


def is_untouched(array):
    return (array.view(np.uint8) == MARK).all()


def solve(api, stored, x0=None, short=0, claim=None, **options):
    """The status, x, the statuses and the reports. `claim` replaces arguments by their place."""
    *matrices, given = stored
    count, n, options = stored[1], stored[2], {"method": api.AUTO} | given | options
    size = api.scratch_size(n, entries_in(stored), options) - short
    outputs = guarded((count, n), float), guarded(count, np.intc), guarded(count, REPORT)
    scratch, before = guarded(size + 1, np.uint8), stored[0].tobytes()
    for place, value in (claim or {}).items():
        matrices[place] = value
    status = api.run(*matrices, options, x0, *outputs, scratch[1:])
    for array in (*outputs, scratch):
        assert is_untouched(np.r_[array.base[:GUARD], array.base[-GUARD:]])
    assert stored[0].tobytes() == before
    return status, *outputs


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("dtype", matrices.TYPES)
@pytest.mark.parametrize("family", patterns.FAMILIES)
def test_every_matrix_is_balanced(api, storage, dtype, family):
    stack = patterns.FAMILIES[family](10, 37).astype(dtype)
    stack *= 1j if stack.dtype.kind == "c" else -1
    status, x, statuses, reports = solve(api, store(stack, storage), tol=1e-6)
    assert (status, statuses.any()) == (0, False)
    for A, own, report in zip(stack.astype(complex), x, reports, strict=True):
        assert oracles.imbalance(A, own) == pytest.approx(report["imbalance"], rel=1e-3, abs=1e-12)
        assert report["imbalance"] <= 1e-6
        assert report["components"] == oracles.components(A).max() + 1


@matrices.needs_data
@pytest.mark.parametrize("storage", ["rows", "csr32", "csc64"])
@pytest.mark.parametrize("name", patterns.REAL_STACKS)
def test_real_stacks_give_what_python_gives(api, name, storage):
    stack = patterns.as_dense(*patterns.real_stack(name))
    stored = store(stack, storage)
    status, x, _, reports = solve(api, stored)
    if storage == "rows":
        expected = osbx.balance(stack)
    else:
        expected = osbx.Balancer(pattern_of(stored), value_order="stored").solve(stored[0])
    assert status == 0
    assert_array_equal(reports["sweeps"], expected.sweeps)
    assert_allclose(x, expected.x, atol=1e-9)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_refused_matrix_leaves_the_others_solved(api, storage):
    stack = patterns.tridiagonals(6, 40)
    stack[9, 2, 3], stack[5, 0, 1] = np.inf, 0
    x0 = np.ones((40, 6))
    x0[30, 4] = np.nan
    status, x, statuses, reports = solve(api, store(stack, storage), x0, reducible=api.RAISE)
    assert status == REDUCIBLE
    assert {k: statuses[k] for k in np.flatnonzero(statuses)} == {
        5: REDUCIBLE, 9: BAD_ENTRY, 30: BAD_SCALING,
    }  # fmt: skip
    assert (reports["row"][9], reports["column"][9]) == (2, 3)
    assert not x[statuses < 0].any()
    assert all(oracles.imbalance(stack[k], x[k]) <= 1e-3 for k in np.flatnonzero(statuses == 0))


def test_the_call_gives_the_largest_status(api):
    stack = patterns.scattered(12, 20)
    stack[::2] = 1
    status, _, statuses, _ = solve(api, store(stack, "rows"), max_sweeps=1, tol=1e-12)
    assert (status, statuses.tolist()) == (1, [0, 1] * 10)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_start_may_be_x_and_the_lists_may_be_null(api, storage):
    stack = patterns.kinetics(12, 21)
    *arguments, options = stored = store(stack, storage)
    x = solve(api, stored, tol=1e-5)[1]
    assert not solve(api, stored, x, tol=1e-4)[3]["sweeps"].any()
    scratch = np.empty(api.scratch_size(12, entries_in(stored), options), np.uint8)
    assert api.run(*arguments, options | {"tol": 1e-8}, x, x, None, None, scratch) == 0
    assert max(map(oracles.imbalance, stack, x)) <= 1e-8


@pytest.mark.parametrize("storage", STORAGES)
def test_a_fault_of_the_call_is_in_every_status_and_leaves_x(api, storage):
    stored = store(patterns.tridiagonals(6, 9), storage)
    strides = -1, 0, 5, stored[3] + 1 if storage == "side by side" else 15, 2**62
    faults = [({"claim": {3: stride}}, BAD_STRUCTURE) for stride in strides]
    faults += [({"claim": claim}, BAD_STRUCTURE) for claim in ({0: None}, {2: -1}, {2: 2**40})]
    faults += [({"short": 1}, TOO_SMALL), ({"tol": -1}, BAD_OPTIONS)]
    faults += [({"signed_sums": 1}, BAD_OPTIONS)]
    if storage.startswith("cs"):
        nnz, indptr, indices = stored[4]
        shapes = [(nnz, indptr, indices + 1), (nnz, indptr[::-1].copy(), indices)]
        shapes += [(nnz - 1, indptr, indices), (-1, indptr, indices), (nnz, None, indices)]
        faults += [({"claim": {4: (nnz, indptr, 0 * indices)}}, -9)]
    else:
        shapes = [(5, 0), (-6, 0), (2**61, 0), (6, 2)]
    faults += [({"claim": {4: shape}}, BAD_STRUCTURE) for shape in shapes]
    for fault, expected in faults:
        status, x, statuses, _ = solve(api, stored, **fault)
        assert (status, set(statuses), is_untouched(x)) == (expected, {expected}, True), fault


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(("count", "expected"), [(-1, -2), (2**62, -2), (-(2**63), -2), (0, 0)])
def test_no_matrices_or_an_impossible_count_write_nothing(api, storage, count, expected):
    status, *outputs = solve(api, store(patterns.tridiagonals(6, 9), storage), claim={1: count})
    assert (status, all(map(is_untouched, outputs))) == (expected, True)


@pytest.mark.parametrize("storage", ["rows", "csr32"])
@pytest.mark.parametrize("n", [0, 1, 3])
def test_matrices_with_no_edges(api, storage, n):
    status, x, statuses, _ = solve(api, store(np.zeros((11, n, n)), storage))
    assert (status, x.any(), statuses.any()) == (0, False, False)


def test_an_impossible_size_has_no_scratch(api):
    assert [api.scratch_size(*size, {}) for size in [(-1, 4), (4, -1), (4, 2**62)]] == [-1] * 3


def test_a_scratch_serves_all_smaller_stacks(api):
    sizes = np.r_[:600, 16300:16400, 10**6]
    for fixed in 0, 10, 500, 20_000:
        assert np.diff([api.scratch_size(n, fixed, {}) for n in sizes]).min() >= 0
        assert np.diff([api.scratch_size(fixed, entries, {}) for entries in sizes]).min() >= 0


def many_small_components(n, count, seed):
    size = 2 + seed % 3
    pattern = np.kron(np.eye(n), np.ones((size, size)))[:n, :n] + np.eye(n, k=size)
    return pattern * np.random.default_rng(seed).lognormal(0, 3, (count, n, n))


def full(n, count, seed):
    return np.random.default_rng(seed).lognormal(0, 6, (count, n, n))


@pytest.mark.parametrize("seed", range(120))
def test_the_scratch_always_suffices(api, seed):
    rng = np.random.default_rng(seed)
    families = [*patterns.FAMILIES.values(), many_small_components, full]
    make = families[seed % len(families)]
    n = rng.choice([8, 10, 16, 32, 60] + [130, 400] * (make is not patterns.companions))
    stack = make(n, 33 if n < 100 else 9, seed) * rng.choice([1, 1j])
    stack[2] *= rng.random(stack[2].shape) < 0.9
    options = {"method": rng.choice([0, api.AUTO]), "tol": rng.choice([1e-3, 1e-11])}
    stored = store(stack, rng.choice(STORAGES))
    assert solve(api, stored, norm=rng.choice([1, 2]), max_sweeps=300, **options)[0] >= 0
