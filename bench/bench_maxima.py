"""Scalings of the largest moduli, beside SPRAL's and LAPACK's. `OSBX_SPRAL` names libspral.so."""

import ctypes
import os
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import lapack

import osbx
from racing import on_real_matrices
from support import matrices

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::osbx.ScalingWarning")]
solve = partial(osbx.equilibrate, norm=np.inf, method="matching")


@pytest.fixture(scope="module")
def spral():
    if "OSBX_SPRAL" not in os.environ:
        pytest.skip("OSBX_SPRAL is not set")
    return ctypes.CDLL(os.environ["OSBX_SPRAL"])


def pointers_to(A, *others):
    """SPRAL takes the moduli by columns, in 32-bit indices, and then the two scalings."""
    n, columns = A.shape[0], abs(A).tocsc()
    columns.eliminate_zeros()
    arrays = [columns.indptr.astype(np.intc), columns.indices.astype(np.intc), columns.data]
    arrays += [np.empty(n), np.empty(n), *others]
    return [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]


def hungarian(spral, A):
    n, (options, inform) = A.shape[0], np.zeros((2, 32), np.intc)
    pointers = pointers_to(A, np.empty(n, np.intc), options, inform)
    spral.spral_scaling_hungarian_default_options(pointers[-2])
    spral.spral_scaling_hungarian_unsym(n, n, *pointers)
    assert inform[0] == 0
    return partial(spral.spral_scaling_hungarian_unsym, n, n, *pointers)


def ruiz(spral, A, sweeps):
    """Its options are the base of the indices, the most sweeps, and a tolerance."""
    options, inform = np.zeros((2, 32), np.intc)
    options[1] = sweeps
    return partial(spral.spral_scaling_equilib_unsym, *A.shape, *pointers_to(A, options, inform))


@pytest.mark.benchmark(max_time=0.3)
@on_real_matrices()
def test_matching(race, spral, matrix):
    A = matrices.real_matrix(matrix)
    try:
        solve(A)
    except ValueError:
        pytest.skip("no perfect matching")
    race(partial(solve, A), {"SPRAL": hungarian(spral, A)}, median_at_most={"SPRAL": 1})
    if A.nnz > 5000:  # beside the others, fixed costs show
        race.memory(partial(solve, A), matrices.csr_bytes(A), 3)


@pytest.mark.benchmark(max_time=0.3)
@on_real_matrices()
def test_ruiz(race, spral, matrix):
    A = matrices.real_matrix(matrix)
    ours = partial(osbx.equilibrate, A, norm=np.inf)
    try:
        sweeps = ours().sweeps
    except ValueError:
        pytest.skip("a line has no entry")
    race(ours, {"SPRAL": ruiz(spral, A, sweeps)}, median_at_most={"SPRAL": 1})


@pytest.mark.benchmark(min_rounds=1)
@pytest.mark.parametrize("entries", ["log-normal", "normal"])
def test_matching_at_random(race, spral, entries):
    A = matrices.ring(10**5, per_row=5)
    if entries == "normal":
        A = matrices.with_values(A, np.random.default_rng(0).normal(size=A.nnz))
    race(partial(solve, A), {"SPRAL": hungarian(spral, A)}, {"SPRAL": 1.5})


def test_matching_in_any_stored_order(race):
    rng, mesh = np.random.default_rng(0), (matrices.grid(300, 2) + sparse.eye_array(90_000)) != 0
    A = (1.0 * mesh)[rng.permutation(90_000)][:, rng.permutation(90_000)]
    race(partial(solve, A), {"sorted": partial(solve, A.sorted_indices())}, {"sorted": 2})


@pytest.mark.parametrize("order", ["C", "F"])
def test_lapack(race, order):
    """LAPACK gets the order that it needs, so that it copies nothing."""
    A = np.asarray(matrices.dense(1500), order=order)
    peer = {"dgeequb": partial(lapack.dgeequb, np.asfortranarray(A))}
    race(partial(osbx.equilibrate, A, norm=np.inf, method="lapack"), peer, {"dgeequb": 1})
