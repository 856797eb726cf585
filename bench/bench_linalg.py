"""What the checks in osbx.linalg cost, and what balancing buys."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg
from scipy import sparse

import osbx
from racing import on_real_matrices
from support import matrices, multiples, patterns, pencils

pytestmark = pytest.mark.long


def race_peer(race, function, *given, at_most=None, **options):
    """The peer is SciPy, or NumPy for the eigenvalues of a stack."""
    library = scipy.linalg if given[0].ndim == 2 or function == "expm" else np.linalg
    if function in ("eigs", "expm_multiply"):
        library = scipy.sparse.linalg
    ours, peer = (
        partial(getattr(own, function), *given, **options) for own in (osbx.linalg, library)
    )
    race(ours, {"peer": peer}, {"peer": at_most})


TWO_MASSES = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0.0]])
EIG_INPUTS = {
    "standard normal, n = 300": lambda: [matrices.dense(300, spread=0)],
    "dense, n = 300": lambda: [matrices.dense(300)],
    "Hessenberg, n = 300": lambda: [scipy.linalg.hessenberg(matrices.dense(300, spread=0))],
    "chain, n = 300": lambda: [matrices.chain(300, 4).toarray()],
    "dense, n = 8": lambda: [matrices.dense(8)],
    "a stack of 10,000 of those": lambda: [matrices.dense(8, stack=(10_000,))],
    "a normal pencil, n = 8": lambda: list(np.random.default_rng(0).normal(size=(2, 8, 8))),
    "a critically damped oscillator": lambda: [np.array([[0, 1], [-1, -2.0]])],
    "two free masses": lambda: [TWO_MASSES],
    "a stack of 1,000 of those": lambda: [np.tile(TWO_MASSES, (1000, 1, 1))],
    "two free masses as a pencil": lambda: [TWO_MASSES, np.diag([1.0, 1, 2, 3])],
    "a stack of 1,000 companions with roots over 12 decades": lambda: multiples.wide_companions(
        1000
    )[:1],
    "a pencil of rank 2, n = 250": lambda: multiples.low_rank_pencil(250),
}
EXPM_INPUTS = {
    "dense, a stack of 10,000 with n = 8": lambda: matrices.dense(8, stack=(10_000,)),
    "dense, n = 8": lambda: matrices.dense(8),
    "standard normal, n = 300": lambda: matrices.dense(300, spread=0),
    "dense, n = 300": lambda: matrices.dense(300),
    "diagonal, n = 200": lambda: np.diag(np.random.default_rng(0).normal(0, 10, 200)),
    "second differences times 10,000, n = 32": lambda: (
        1e4 * (matrices.chain(32, 1).toarray() - 2 * np.eye(32))
    ),
}
quietly = pytest.mark.filterwarnings(
    "ignore::osbx.linalg.AccuracyWarning", "ignore::RuntimeWarning"
)


@pytest.mark.parametrize("function", ["eig", "eigvals"])
@pytest.mark.parametrize("name", EIG_INPUTS)
def test_eig(race, function, name):
    race_peer(race, function, *EIG_INPUTS[name](), at_most=2.5 if name == "dense, n = 8" else 10)


@quietly
@pytest.mark.benchmark(min_rounds=1, max_time=0.3)
@on_real_matrices(1100)
@pytest.mark.parametrize("function", ["eig", "eigvals", "expm"])
def test_real(race, function, matrix):
    race_peer(race, function, matrices.real_matrix(matrix).toarray(), at_most=10)


@quietly
@matrices.needs_data
@pytest.mark.benchmark(min_rounds=1)
@pytest.mark.parametrize("stack", patterns.REAL_STACKS)
def test_real_stack(race, stack):
    race_peer(race, "eigvals", patterns.as_dense(*patterns.real_stack(stack)), at_most=5)


@quietly
@matrices.needs_data
@pytest.mark.benchmark(min_rounds=1)
@pytest.mark.parametrize("stack", patterns.REAL_STACKS)
def test_real_stack_one_by_one(race, stack):
    arrays = patterns.as_dense(*patterns.real_stack(stack))[:256]
    ours, peer = (
        lambda own=own: [own.eigvals(A) for A in arrays] for own in (osbx.linalg, scipy.linalg)
    )
    race(ours, {"peer": peer}, {"peer": 10})


@pytest.mark.benchmark(min_rounds=2)
@pytest.mark.parametrize("family", [family.__name__ for family in pencils.FAMILIES])
def test_pencil(race, family):
    A, B, _ = getattr(pencils, family)(np.random.default_rng(0), 500)
    race_peer(race, "eig", A, B, at_most=1.5)


def race_eigs(race, A, at_most, **options):
    start = np.random.default_rng(0).normal(size=A.shape[0])
    try:
        scipy.sparse.linalg.eigs(A, v0=start, maxiter=200, **options)
    except scipy.sparse.linalg.ArpackNoConvergence:
        pytest.skip("SciPy finds no answer in 200 restarts")
    race_peer(race, "eigs", A, v0=start, at_most=at_most, **options)


@quietly
@pytest.mark.benchmark(min_rounds=2, max_time=0.3)
@on_real_matrices()
def test_eigs(race, matrix):
    race_eigs(race, matrices.real_matrix(matrix), None)


CROWDS = {
    "the rightmost value of an absorbing well": (multiples.absorbing_well, {"k": 1, "which": "LR"}),
    "six values beside the steady state of two queues": (multiples.two_queues, {"sigma": 1e-8}),
}


@pytest.mark.parametrize("name", CROWDS)
def test_eigs_in_a_crowd(race, name):
    model, options = CROWDS[name]
    race_eigs(race, model(30)[0], 10, **options)


@pytest.mark.parametrize("name", EXPM_INPUTS)
def test_expm(race, name):
    A = EXPM_INPUTS[name]()
    race_peer(race, "expm", A, at_most=1 / 3 if A.ndim > 2 else 3 if "diagonal" in name else None)


def disguised_graph(spread):
    plain = osbx.balance(matrices.ring(2000)).apply(matrices.ring(2000))
    d = np.exp(np.random.default_rng(0).normal(0, spread, 2000))
    return sparse.csr_array(plain * d[:, None] / d) / 10


def decay_chain(n):
    """Mild enough for SciPy to finish. Its time grows with the fastest rate, and ours does not."""
    rates = np.random.default_rng(0).permutation(np.geomspace(1e-2, 2e4, n))
    return sparse.diags_array([-rates, rates[:-1]], offsets=[0, -1], format="csr")


MODELS = {
    "Boeing 767 flutter model, n = 55": partial(matrices.real_matrix, "boeing767_stabilized"),
    "balanced random graph, n = 2000": partial(disguised_graph, 0),
    "the same, badly scaled": partial(disguised_graph, 2),
    "decay chain with rates from 0.01 to 20,000, n = 20": partial(decay_chain, 20),
    "the same, n = 2000": partial(decay_chain, 2000),
}


@pytest.mark.parametrize("name", MODELS)
def test_expm_multiply(race, name):
    if "Boeing" in name and matrices.DATA is None:
        pytest.skip("OSBX_DATA is not set")
    A = MODELS[name]()
    race_peer(race, "expm_multiply", A, np.ones(A.shape[0]), at_most=1 / 0.9)
