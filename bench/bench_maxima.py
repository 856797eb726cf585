"""Scalings of the largest moduli, beside SPRAL's and LAPACK's. `OSBX_SPRAL` names libspral.so."""

import ctypes
import os
from functools import partial

import numpy as np
import pytest
from scipy.linalg import lapack

import osbx
from support import matrices

solve = partial(osbx.equilibrate, norm=np.inf, method="matching")


@pytest.fixture(scope="module")
def spral():
    if "OSBX_SPRAL" not in os.environ:
        pytest.skip("OSBX_SPRAL is not set")
    return ctypes.CDLL(os.environ["OSBX_SPRAL"])


@pytest.fixture(scope="module")
def outcomes():
    return []


@pytest.fixture(scope="module")
def ruiz_outcomes():
    return []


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


@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_matching(race, peak_memory, spral, outcomes, path):
    A = matrices.load(path)
    try:
        memory = peak_memory(partial(solve, A)) / matrices.csr_bytes(A)
    except ValueError:
        pytest.skip("no perfect matching")
    ours, theirs = race(partial(solve, A), hungarian(spral, A), seconds=0.2)
    outcomes.append((ours / theirs, memory, A.nnz, path.name.partition(".")[0]))


def test_summary(row, outcomes):
    if not outcomes:
        pytest.skip("nothing was timed")
    row("matching, median", np.median([one[0] for one in outcomes]), "x SPRAL's time", at_most=1)
    row("  worst", max(outcomes)[0], "x SPRAL's time", note=max(outcomes)[3])
    large = [one for one in outcomes if one[2] > 5000]  # beside the others, fixed costs show
    row("  extra memory, median", np.median([one[1] for one in large]), "x CSR arrays")
    _, memory, _, worst = max(large, key=lambda one: one[1])
    row("  extra memory, most", memory, "x CSR arrays", at_most=3, note=worst)


@pytest.mark.parametrize("path", matrices.data_files("matrices"))
def test_ruiz(race, spral, ruiz_outcomes, path):
    A = matrices.load(path)
    ours = partial(osbx.equilibrate, A, norm=np.inf)
    try:
        sweeps = ours().sweeps
    except ValueError:
        pytest.skip("a line has no entry")
    ours, theirs = race(ours, ruiz(spral, A, sweeps), seconds=0.2)
    ruiz_outcomes.append((ours / theirs, sweeps, A.nnz))


def test_ruiz_summary(row, ruiz_outcomes):
    if not ruiz_outcomes:
        pytest.skip("nothing was timed")
    ratios, sweeps, entries = np.transpose(ruiz_outcomes)
    row("norm=inf, median", np.median(ratios), "x SPRAL's time", at_most=1)
    chosen = (sweeps >= 6) & (entries > 2000)
    note = f"{chosen.sum()} matrices"
    row("  with 6 sweeps and 2000 entries", np.median(ratios[chosen]), "x SPRAL's time", note=note)


@pytest.mark.parametrize("order", ["C", "F"])
def test_lapack(race, row, order):
    """LAPACK gets the order that it needs, so that it copies nothing."""
    A = np.asarray(matrices.dense(1500), order=order)
    ours, theirs = race(
        partial(osbx.equilibrate, A, norm=np.inf, method="lapack"),
        partial(lapack.dgeequb, np.asfortranarray(A)),
    )
    row(f"method='lapack', n = 1500, {order} order", ours / theirs, "x dgeequb's time", at_most=1)
