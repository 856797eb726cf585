"""A pytest plugin that points SciPy's own tests at osbx.linalg, and lists those that differ."""

import contextlib

import pytest

import osbx.linalg

# Each module of the installed SciPy, the names that it is to take from us, and its tests of them.
SUITES = {
    "scipy.linalg.tests.test_decomp": (["eig", "eigvals"], "TestEigVals or (TestEig and not"
                                       " (TestEigBanded or TestEigTridiagonal or TestEigh))"),
    "scipy.linalg.tests.test_matfuncs": (["expm"], "TestExpM and not (Frechet or Condition)"),
    "scipy.sparse.linalg.tests.test_matfuncs": (["expm"], "TestExpM"),
    "scipy.sparse.linalg.tests.test_expm_multiply": (["expm_multiply"], "expm_multiply"),
    "scipy.sparse.linalg._eigen.arpack.tests.test_arpack": (
        ["eigs"], "not (test_symmetric or hermitian or eigsh)",
    ),
}  # fmt: skip

SPARSE_EXPM = "our expm is that of scipy.linalg, and sends a sparse matrix to expm_multiply"
DIFFERENCES = {
    "test_zero_sparse": SPARSE_EXPM,
    "test_misc_types": SPARSE_EXPM,
    "test_bidiagonal_sparse": SPARSE_EXPM,
    "test_padecases_dtype_sparse_complex": SPARSE_EXPM,
    "test_integer_matrix_2": SPARSE_EXPM,
    "test_eigs_for_k_greater": "it wants the vectors of SciPy's eig to the last bit",
}


def pytest_collection_modifyitems(items):
    for item in items:
        for name in SUITES[item.module.__name__][0]:
            assert hasattr(item.module, name)
            setattr(item.module, name, getattr(osbx.linalg, name))
        # SciPy warns that it estimates the trace of an operator. We do not, but the values count.
        item.module.estimated_warns = contextlib.nullcontext
        if reason := DIFFERENCES.get(item.originalname):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))
