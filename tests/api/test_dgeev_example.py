"""The example that balances before dgeev gains on the eigenvalues, and keeps the vectors."""

import numpy as np
import pytest

from support import matrices, oracles
from support.building import ROOT, compile_module

# One worker runs them all, so that the example is compiled once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dgeev example")]


@pytest.fixture(scope="module")
def eig(tmp_path_factory):
    source = ROOT / "examples" / "embed" / "osbx_eig.pyx"
    return compile_module(source, tmp_path_factory.mktemp("example")).eig


def test_the_eigenvalues_of_a_chain(eig):
    A = matrices.chain(100, 4).toarray()
    values, vectors = eig(A)
    assert oracles.spectral_distance(values, matrices.chain_eigenvalues(100, 4)) < 1e-12
    assert oracles.backward_error(A, values, vectors) < 1e-13


@pytest.mark.parametrize(
    "A",
    [
        np.array([[-1, -1, 9e-32], [1, 0, 0], [0, 1, 0]]),
        np.diag([1.0, 2, 3, 4]) + np.eye(4, k=1) + 2.0**-104 * np.eye(4, k=-3),
        np.triu(matrices.dense(60, spread=0), -1),
        matrices.dense(30),
        np.zeros((3, 3)),
    ],
)
def test_the_vectors_fit_where_balancing_would_harm_them(eig, A):
    values, vectors = eig(A)
    assert np.allclose(np.linalg.norm(vectors, axis=0), 1)
    assert abs(A @ vectors - vectors * values).max() <= 1e-12 * abs(A).max()


@pytest.mark.parametrize("path", matrices.small_files(500), ids=lambda path: path.name)
def test_real_matrices(eig, path):
    A = matrices.load(path).toarray().real
    assert oracles.backward_error(A, *eig(A)) < 1e-10


def test_a_refusal_is_put_into_words(eig):
    with pytest.raises(ValueError, match="an entry is not finite"):
        eig([[1, np.nan], [1, 1]])
