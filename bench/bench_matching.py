"""The scaling by a matching, beside SPRAL's. `OSBX_SPRAL` names the file libspral.so."""

import ctypes
import os
from functools import partial

import numpy as np
import pytest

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


def hungarian(spral, A):
    """SPRAL takes the moduli by columns, in 32-bit indices."""
    n, columns = A.shape[0], abs(A).tocsc()
    columns.eliminate_zeros()
    options, inform = np.zeros((2, 32), np.intc)
    arrays = [columns.indptr.astype(np.intc), columns.indices.astype(np.intc), columns.data]
    arrays += [np.empty(n), np.empty(n), np.empty(n, np.intc), options, inform]
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
    spral.spral_scaling_hungarian_default_options(pointers[-2])
    spral.spral_scaling_hungarian_unsym(n, n, *pointers)
    assert inform[0] == 0
    return partial(spral.spral_scaling_hungarian_unsym, n, n, *pointers)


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
