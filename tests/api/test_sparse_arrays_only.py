"""SciPy is deprecating its sparse matrices, so a caller with sparse arrays must meet none."""

import sys

import numpy as np
import pytest
from scipy import sparse

import osbx
from support import matrices

FORMATS = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]
DEPRECATED = [
    *(f"{name}_matrix" for name in FORMATS),
    *(f"isspmatrix_{name}" for name in FORMATS),
    *("isspmatrix", "identity", "eye", "diags", "spdiags", "bmat", "rand", "random"),
]
CALLS = {
    "balance": lambda A: osbx.balance(A).apply(A),
    "imbalance": osbx.imbalance,
    "matrix_balance": osbx.matrix_balance,
    "howard": lambda A: osbx.min_mean_cycle(A, method="howard"),
    "balancing": lambda A: osbx.min_mean_cycle(A, method="balancing"),
    "eigs": lambda A: osbx.linalg.eigs(A, 2, sigma=1, rng=0),
    "series": lambda A: osbx.linalg.expm_multiply(A, A),
    "stiff": lambda A: osbx.linalg.expm_multiply(A - 1e9 * sparse.diags_array(np.arange(40.0)), A),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("layout", FORMATS)
def test_no_deprecated_name_is_used(monkeypatch, call, layout):
    A, used = sparse.csr_array(matrices.chain(40, 4)).asformat(layout), []
    originals = {name: vars(sparse)[name] for name in DEPRECATED if name in vars(sparse)}

    def look_up(name):
        if name not in originals:
            raise AttributeError(name)
        if sys._getframe(1).f_globals["__name__"].startswith("osbx"):
            used.append(name)
        return originals[name]

    for name in originals:
        monkeypatch.delattr(sparse, name)
    monkeypatch.setitem(vars(sparse), "__getattr__", look_up)
    CALLS[call](A)
    assert used == []
