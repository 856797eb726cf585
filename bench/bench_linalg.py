"""What the checks in osbx.linalg cost, and what balancing buys."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg
from scipy import sparse

import osbx
from support import matrices, pencils

EIG_INPUTS = {
    "normal entries": lambda: matrices.dense(300, spread=0),
    "badly scaled": lambda: matrices.dense(300),
    "chain": lambda: matrices.chain(300, 4).toarray(),
    "Hessenberg": lambda: scipy.linalg.hessenberg(matrices.dense(300, spread=0)),
    "8 x 8": lambda: matrices.dense(8),
}


@pytest.mark.parametrize("function", ["eig", "eigvals"])
@pytest.mark.parametrize("name", EIG_INPUTS)
def test_eig(race, row, function, name):
    A = EIG_INPUTS[name]()
    ours, theirs = race(
        lambda: getattr(osbx.linalg, function)(A), lambda: getattr(scipy.linalg, function)(A)
    )
    target = 2.5 if name == "8 x 8" else None
    row(f"{function}, {name}", ours / theirs, "x SciPy's time", at_most=target)


@pytest.mark.parametrize(("function", "target"), [("eig", None), ("eigvals", 2)])
def test_eig_on_a_stack(race, row, function, target):
    A = matrices.dense(8, stack=(10_000,))
    ours, theirs = race(
        lambda: getattr(osbx.linalg, function)(A), lambda: getattr(np.linalg, function)(A)
    )
    row(f"{function}, 10,000 of 8 x 8", ours / theirs, "x NumPy's time", at_most=target)


TWO_MASSES = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0.0]])
AWKWARD_INPUTS = {
    "critical damping": lambda: [np.array([[0, 1], [-1, -2.0]])],
    "two free masses": lambda: [TWO_MASSES],
    "1000 of two free masses": lambda: [np.tile(TWO_MASSES, (1000, 1, 1))],
    "two free masses as a pencil": lambda: [TWO_MASSES, np.diag([1.0, 1, 2, 3])],
    "8 x 8 pencil": lambda: list(np.random.default_rng(0).normal(size=(2, 8, 8))),
}


@pytest.mark.parametrize("function", ["eig", "eigvals"])
@pytest.mark.parametrize("name", AWKWARD_INPUTS)
def test_what_scaling_cannot_help(race, row, function, name):
    given = AWKWARD_INPUTS[name]()
    library, peer = ("NumPy", np.linalg) if given[0].ndim > 2 else ("SciPy", scipy.linalg)
    ours, theirs = race(
        lambda: getattr(osbx.linalg, function)(*given), lambda: getattr(peer, function)(*given)
    )
    row(f"{function}, {name}", ours / theirs, f"x {library}'s time", at_most=10)


@matrices.needs_data
@pytest.mark.filterwarnings("ignore::osbx.linalg.AccuracyWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("function", ["eig", "eigvals", "expm"])
@pytest.mark.parametrize("path", matrices.small_files(1100), ids=lambda path: path.name)
def test_real_matrices(race, row, function, path):
    A = matrices.load(path).toarray() + 0.0
    ours, theirs = race(
        lambda: getattr(osbx.linalg, function)(A),
        lambda: getattr(scipy.linalg, function)(A),
        least_rounds=1,
        seconds=0.5,
    )
    row(f"{function}, {path.name.partition('.')[0]}", ours / theirs, "x SciPy's time", at_most=10)


def test_diagonal_exponential(race, row):
    A = np.diag(np.random.default_rng(0).normal(0, 10, 200))
    ours, theirs = race(lambda: osbx.linalg.expm(A), lambda: scipy.linalg.expm(A))
    row("expm, diagonal, n = 200", ours / theirs, "x SciPy's time", at_most=3)


@pytest.mark.parametrize("family", pencils.FAMILIES, ids=lambda family: family.__name__)
def test_eig_of_a_pencil(race, row, family):
    A, B, _ = family(np.random.default_rng(0), 500)
    ours, theirs = race(lambda: osbx.linalg.eig(A, B), lambda: scipy.linalg.eig(A, B))
    row(f"eig, pencil, {family.__name__}", ours / theirs, "x SciPy's time", at_most=1.5)


@matrices.needs_data
@pytest.mark.parametrize("name", ["qh768", "tols1090", "cage11"])
def test_eigs(race, row, name):
    A = matrices.real_matrix(name)
    start = np.random.default_rng(0).normal(size=A.shape[0])
    ours, theirs = race(
        lambda: osbx.linalg.eigs(A, v0=start), lambda: scipy.sparse.linalg.eigs(A, v0=start)
    )
    row(f"eigs, {name}", ours / theirs, "x SciPy's time")


EXPM_INPUTS = {
    "10,000 of 8 x 8": lambda: matrices.dense(8, stack=(10_000,)),
    "8 x 8": lambda: matrices.dense(8),
    "normal entries, n = 300": lambda: matrices.dense(300, spread=0),
    "badly scaled, n = 300": lambda: matrices.dense(300),
    "stiff, n = 32": lambda: 1e4 * (matrices.chain(32, 1).toarray() - 2 * np.eye(32)),
}


@pytest.mark.parametrize("name", EXPM_INPUTS)
def test_dense_exponential(race, row, name):
    A = EXPM_INPUTS[name]()
    ours, theirs = race(lambda: osbx.linalg.expm(A), lambda: scipy.linalg.expm(A))
    row(f"expm, {name}", theirs / ours, "x SciPy", at_least=3 if A.ndim > 2 else None)


@pytest.mark.parametrize("spread", [0, 1, 2, 3])
def test_expm_multiply(race, row, spread):
    plain = osbx.balance(matrices.ring(2000)).apply(matrices.ring(2000))
    d = np.exp(np.random.default_rng(0).normal(0, spread, 2000))
    A, b = sparse.csr_array(plain * d[:, None] / d) / 10, np.ones(2000)
    ours, theirs = race(
        lambda: osbx.linalg.expm_multiply(A, b), lambda: scipy.sparse.linalg.expm_multiply(A, b)
    )
    work = f"expm_multiply, 1-norm {abs(A).sum(axis=0).max():.0e}"
    row(work, theirs / ours, "x SciPy", at_least=None if spread else 0.9)


@matrices.needs_data
def test_expm_multiply_on_an_aircraft_model(race, row):
    A, b = matrices.real_matrix("boeing767_stabilized"), np.ones(55)
    ours, theirs = race(
        lambda: osbx.linalg.expm_multiply(A, b), lambda: scipy.sparse.linalg.expm_multiply(A, b)
    )
    row("expm_multiply, boeing767", theirs / ours, "x SciPy")


@pytest.mark.parametrize("n", [20, 2000])
def test_expm_multiply_on_a_stiff_chain(race, row, n):
    """Mild enough for SciPy to finish. Its time grows with the fastest rate, and ours does not."""
    rates = np.random.default_rng(0).permutation(np.geomspace(1e-2, 2e4, n))
    A, b = sparse.diags_array([-rates, rates[:-1]], offsets=[0, -1], format="csr"), np.ones(n)
    ours, theirs = race(
        lambda: osbx.linalg.expm_multiply(A, b), lambda: scipy.sparse.linalg.expm_multiply(A, b)
    )
    row(f"expm_multiply, decay chain, n = {n}", theirs / ours, "x SciPy")
