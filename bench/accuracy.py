"""Prints the tables of docs/errors.md."""

import mpmath
import numpy as np
import scipy.linalg
import scipy.sparse.linalg

import osbx
from support import exponentials, matrices, pencils
from support.oracles import backward_error, spectral_distance
from support.spectra import refined

DENSE = scipy.linalg, osbx.linalg
SPARSE = scipy.sparse.linalg, osbx.linalg


def show(name, errors):
    print(f"| {name} |", " | ".join(f"{error:.0e}" for error in errors), "|")


def eigenvalues():
    for n, below in (20, 100), (100, 4), (1000, 1.5):
        A, exact = matrices.chain(n, below), matrices.chain_eigenvalues(n, below)
        errors = [spectral_distance(module.eigvals(A.toarray()), exact) for module in DENSE]
        show(f"`eigvals`, chain, n = {n}, b = {below}", errors)
    A = matrices.dense(300, spread=0)
    H, exact = scipy.linalg.hessenberg(A), scipy.linalg.eigvals(A)
    show("`eigvals`, Hessenberg", [spectral_distance(m.eigvals(H), exact) for m in DENSE])
    for norm in (2, 1):
        B = osbx.balance(H, norm=norm, tol=1e-10).apply(H)
        show(f"  balanced in the {norm}-norm", [spectral_distance(np.linalg.eigvals(B), exact)])


def eigenvectors():
    companion = np.array([[-1, -1, 9e-32], [1, 0, 0], [0, 1, 0]])
    triangular = np.array([[1, 1, 0, 0], [0, 2, 1, 0], [0, 0, 3, 1], [2.0**-104, 0, 0, 4]])
    for name, A in ("companion", companion), ("nearly triangular", triangular):
        show(f"`eig`, {name}", [backward_error(A, *module.eig(A)) for module in DENSE])
    result = osbx.balance(triangular, norm=2, tol=1e-10)
    values, V = scipy.linalg.eig(result.apply(triangular))
    show("  fully balanced", [backward_error(triangular, values, result.right_vectors(V))])


def arpack():
    A, exact = matrices.chain(100, 4), matrices.chain_eigenvalues(100, 4)[-6:]
    start = np.random.default_rng(0).normal(size=100)
    found = [module.eigs(A, which="LR", v0=start)[0] for module in SPARSE]
    show("`eigs`, chain, n = 100", [spectral_distance(values, exact) for values in found])
    for name in ("qh768", "tols1090") if matrices.DATA else ():
        A = matrices.real_matrix(name)
        start = np.random.default_rng(0).normal(size=A.shape[0])
        found = [module.eigs(A, v0=start)[0] for module in SPARSE]
        show(f"`eigs`, {name}", [abs(v / list(refined(A, v)) - 1).max() for v in found])


def pencil_eigenvalues(seeds=40):
    for family in pencils.FAMILIES + pencils.SMALL_FAMILIES:
        orders = (8, 20, 50, 120) if family in pencils.FAMILIES else (4, 5, 6, 8)
        errors = []
        for seed in range(seeds):
            A, B, exact = family(np.random.default_rng(seed), orders[seed % 4])
            errors.append([pencils.relative_error(m.eigvals(A, B), exact) for m in DENSE])
        show(family.__name__.replace("_", " "), np.max(errors, axis=0))


def exponential():
    A = np.array([[0, 1e-8, 0], [-(2e10 + 4e8 / 6), -3, 2e10], [200 / 3, 0, -200 / 3]])
    with mpmath.workdps(60):
        exact = np.array(mpmath.expm(mpmath.matrix(A))[:, 0], float).ravel()
    found = [module.expm_multiply(A, np.eye(3)[0]) for module in SPARSE]
    show("`expm_multiply`", [abs(column / exact - 1).max() for column in found])


def dense_exponential(seeds=200):
    solvers = [module.expm for module in DENSE]
    for family in exponentials.FAMILIES:
        theirs, ours = np.transpose([exponentials.errors(solvers, family, k) for k in range(seeds)])
        name = family.__name__.replace("_", " ")
        print(f"| {name} | {theirs.max():.0e} | {ours.max():.0e} | {(ours / theirs).max():.1f} |")


def operators(seeds=100):
    for name in ("qh768", "tols1090") if matrices.DATA else ():
        A, cells = matrices.real_matrix(name), []
        exact = np.array(list(refined(A, osbx.linalg.eigs(A, 10, rng=0)[0])))
        for module, adjoint in (SPARSE[0], True), (SPARSE[1], True), (SPARSE[1], False):
            errors, products = [], []
            for seed in range(seeds):
                operator = matrices.Counted(A, adjoint)
                values = module.eigs(operator, rng=seed)[0]
                errors.append(abs(values[:, None] / exact - 1).min(axis=1).max())
                products.append(operator.products)
            cells.append(f"{max(errors):.0e} ({np.median(products):.0f})")
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    eigenvalues()
    eigenvectors()
    arpack()
    pencil_eigenvalues()
    exponential()
    dense_exponential()
    operators()
