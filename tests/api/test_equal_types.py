"""NumPy has types that compare equal and yet differ in their codes. Which ones varies by platform.

On Windows a long double is a double, and a long is an int. On Linux a long is a long long.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import osbx
from osbx import linalg

A = np.random.default_rng(0).integers(1, 9, (40, 40)) / 8 * 2.0 ** np.arange(-2, 2).repeat(10)
RESULT, SCALING = osbx.balance(A), osbx.equilibrate(A)

FOR_ANY_LAYOUT = {
    "balance": lambda M: osbx.balance(M).x,
    "imbalance": osbx.imbalance,
    "potential": osbx.potential,
    "Balancer": lambda M: osbx.Balancer(M).solve(sparse.csr_array(M)).x,
    "apply": RESULT.apply,
    "apply in place": lambda M: RESULT.apply(M, out=M),
    "equilibrate": lambda M: osbx.equilibrate(M).x,
    "matching": lambda M: osbx.equilibrate(M, norm=np.inf, method="matching").x,
    "scale": SCALING.apply,
    "matrix_balance": lambda M: osbx.matrix_balance(M)[0],
    "balance_pencil": lambda M: osbx.balance_pencil(M, M.T).x,
    "min_mean_cycle": lambda M: osbx.min_mean_cycle(M.real).mean,
    "eigs": lambda M: linalg.eigs(M, k=1, v0=np.ones(40), return_eigenvectors=False),
    "expm_multiply": lambda M: linalg.expm_multiply(M, M.diagonal()),
}
FOR_ARRAYS = {
    "stack": lambda M: osbx.balance(np.stack([M, M.T]), tol=1e-12).x,
    "stack of tables": lambda M: osbx.equilibrate(np.stack([M, M.T]), tol=1e-12).x,
    "start": lambda M: osbx.balance(A, x0=M[0].real.copy()).x,
    "targets": lambda M: osbx.equilibrate(A, M[0].real.copy(), M[0].real.copy()).x,
    "values": lambda M: osbx.Balancer(A).solve(M.ravel()).x,
    "vectors": RESULT.right_vectors,
    "eig": lambda M: abs(linalg.eig(M)[0]).max(),
    "pencil": lambda M: abs(linalg.eigvals(M, M.T)).max(),
    "spectrum": lambda M: abs(linalg.spectrum(M).values).max(),
    "expm": linalg.expm,
}


def assert_alike(found, expected):
    found, expected = (own.toarray() if sparse.issparse(own) else own for own in (found, expected))
    assert_allclose(found, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", FOR_ANY_LAYOUT | FOR_ARRAYS)
def test_long_doubles(name, is_complex):
    call = (FOR_ANY_LAYOUT | FOR_ARRAYS)[name]
    given, code = (A * (1 + 0.5j), "G") if is_complex else (A, "g")
    for layout in [np.array] + [sparse.csr_array, sparse.coo_array] * (name in FOR_ANY_LAYOUT):
        assert_alike(call(layout(given.astype(code))), call(layout(given)))


@pytest.mark.parametrize("name", FOR_ANY_LAYOUT)
def test_indices(name):
    call = FOR_ANY_LAYOUT[name]
    for code in "ilq":
        rows, entries = sparse.csr_array(A), sparse.coo_array(A)
        rows.indptr, rows.indices = rows.indptr.astype(code), rows.indices.astype(code)
        if hasattr(entries, "coords"):
            entries.coords = tuple(own.astype(code) for own in entries.coords)
        assert_alike(call(rows), call(sparse.csr_array(A)))
        assert_alike(call(entries), call(sparse.coo_array(A)))
