"""Hessenberg matrices, which `auto` balances cut by cut."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse

import osbx
from support import matrices, oracles

SHAPES = {
    "Hessenberg": lambda A: np.triu(A, -1),
    "banded": lambda A: np.tril(np.triu(A, -1), 3),
    "first-row companion": lambda A: scipy.linalg.companion(np.r_[1, A[0]]),
    "last-column companion": lambda A: np.polynomial.polynomial.polycompanion(np.r_[A[0], 1]),
    "cycle": lambda A: A * np.roll(np.eye(len(A)), 1, axis=0),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", [20, 33, 100])
@pytest.mark.parametrize("spread", [0, 4, 60])
@pytest.mark.parametrize(("criterion", "norm"), [("l1", 1), ("strict", 2)])
def test_converges_and_never_raises_the_potential(shape, n, spread, criterion, norm):
    upper = SHAPES[shape](matrices.dense(n, n, spread=spread))
    for A in upper, upper.T.copy():
        seen = []
        result = osbx.balance(A, tol=1e-10, criterion=criterion, norm=norm, callback=seen.append)
        assert oracles.imbalance(A, result.x, norm, criterion) <= 1e-10
        assert np.diff([state.potential for state in seen]).max(initial=0) < 1e-11
        assert result.updates == n * result.sweeps


@pytest.mark.parametrize("shape", list(SHAPES)[:4])
def test_a_few_sweeps_suffice(shape):
    inputs = [SHAPES[shape](matrices.dense(32, seed)) for seed in range(20)]
    assert np.median([osbx.balance(A, tol=1e-2).sweeps for A in inputs]) <= 5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("store", [np.asfortranarray, sparse.csr_array, sparse.csc_array])
def test_storage_does_not_matter(shape, store):
    A = SHAPES[shape](matrices.dense(30, spread=1))
    expected = osbx.balance(A).x
    assert_allclose(osbx.balance(store(A)).x, expected, atol=1e-9)
    assert_allclose(
        osbx.balance(matrices.log_matrix(store(A)), log_input=True).x, expected, atol=1e-9
    )


def test_a_chain_takes_one_sweep():
    A = matrices.rising_chain(40)
    result = osbx.balance(A, tol=1e-12)
    assert result.sweeps == 1
    assert_allclose(np.diff(result.x), np.log(np.arange(2, 41)), atol=1e-12)
