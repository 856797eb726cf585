import numpy as np
import pytest
import scipy.linalg

import osbx
from support import matrices, oracles

pytestmark = pytest.mark.parametrize("path", matrices.data_files("matrices"))


@pytest.mark.parametrize(("criterion", "tol"), [("l1", 1e-3), ("l1", 1e-10), ("strict", 1e-2)])
def test_reaches_the_tolerance(path, criterion, tol):
    A = matrices.load(path)
    result = osbx.balance(A, tol=tol, criterion=criterion)
    reached = oracles.imbalance(A, result.x, criterion=criterion)
    assert result.converged
    assert reached <= tol
    assert result.imbalance == pytest.approx(reached, rel=1e-6, abs=1e-13)


def test_newton_alone(path):
    A = matrices.load(path)
    result = osbx.balance(A, tol=1e-10, method="newton")
    assert oracles.imbalance(A, result.x) <= 1e-10
    assert np.array_equal(result.components, oracles.components(A))


@matrices.needs_lapack_312
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_against_scipy(path):
    A = matrices.load(path)
    if A.shape[0] > 2600:
        pytest.skip("too large for SciPy's dense routine")
    B, (scale, perm) = scipy.linalg.matrix_balance(A.toarray(), separate=True)
    assert np.linalg.norm(osbx.balance(A, norm=2).apply(A).data) <= 1.5 * np.linalg.norm(B)
    for given in (A, A.toarray()):
        _, ours = osbx.matrix_balance(given, separate=True)
        assert np.array_equal(ours[0], scale)
        assert np.array_equal(ours[1], perm)
