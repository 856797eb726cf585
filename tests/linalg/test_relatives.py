"""Inputs on which a small residual or a calm series hides a wrong answer: right, or warned."""

import contextlib
import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse.linalg
from scipy import sparse

from osbx import linalg
from osbx.linalg._eigen.arpack import entries
from support import relatives
from support.relatives import relative_error, with_warning

SINGULAR_B = np.diag([1.0, 1, 1, 1, 0])
DESCRIPTORS = [
    ([[4, -32, -1, 22, 1], [7, -34, -1, 22, 1], [-1, 2, 0, -1, 0], [8, -36, 0, 23, 1],
      [0, -1, 1, 1, 0]], []),
    ([[24, -45, -11, 2, 1], [24, -43, -10, 3, 1], [-25, 45, 11, -2, -1], [1, -1, 0, -1, 0],
      [0, 1, 1, 1, 0]], []),
    ([[15, -32, -24, -16, 1], [14, -30, -24, -16, 1], [14, -31, -28, -18, 1], [-29, 63, 54, 35, -2],
      [2, 0, 4, 3, 0]], [-2]),
]  # fmt: skip


def named(families):
    return pytest.mark.parametrize("family", families, ids=lambda family: family.__name__)


@pytest.mark.parametrize(("A", "finite"), DESCRIPTORS)
def test_hidden_chains_of_infinite_eigenvalues(A, finite):
    for solve in linalg.eigvals, lambda A, B: linalg.eig(A, B)[0]:
        found, has_warned = with_warning(solve, A, SINGULAR_B)
        assert has_warned or relatives.is_right_spectrum(found, np.array(finite))


@named(relatives.DESCRIPTORS)
@pytest.mark.parametrize("seed", [433, 441, *range(60)])  # in the first two, trials agree by chance
def test_descriptor_systems(family, seed):
    assert "silently wrong" not in relatives.descriptor_verdicts(family, seed)


@pytest.mark.parametrize(
    ("design", "time"),
    [
        (scipy.signal.bessel(20, 1, analog=True), 60),
        (scipy.signal.butter(6, [0.98, 1.02], "bandpass", analog=True), 300),
    ],
)
def test_filters_keep_up_with_scipy(design, time):
    with warnings.catch_warnings(action="ignore", category=scipy.signal.BadCoefficients):
        A, B, *_ = scipy.signal.tf2ss(*design)
    exact = relatives.precise_results(time * A, B[:, 0])[1][:, None]
    found = with_warning(linalg.expm_multiply, time * A, B)[0]
    scipys = scipy.sparse.linalg.expm_multiply(time * A, B)
    assert relative_error(found, exact) <= 100 * relative_error(scipys, exact)


def test_the_transient_of_franks_matrix():
    A, b = -50 * relatives.frank(30), np.ones(30)
    results = with_warning(linalg.expm, A), with_warning(linalg.expm_multiply, A, b)
    for (found, has_warned), exact in zip(results, relatives.precise_results(A, b), strict=True):
        assert has_warned or relative_error(found, exact) <= 1e-4


def test_the_oracle_for_exponentials_agrees_with_mpmath():
    A, b = relatives.hidden_hump(np.random.default_rng(3))
    with mpmath.workdps(80):
        exact = np.array(mpmath.expm(mpmath.matrix(A.tolist())).tolist(), float)
    assert relative_error(relatives.precise_results(A, b)[0], exact) < 1e-15


@named(relatives.TRANSIENTS)
@pytest.mark.parametrize("seed", range(40))
def test_transients(family, seed):
    verdicts = relatives.transient_verdicts(family, seed)
    assert not {"silently wrong", "100 times worse"} & set(verdicts)


@pytest.mark.parametrize("seed", range(20))
def test_the_steady_state_is_found(seed):
    values = linalg.eigs(relatives.liouvillian(9), 1, which="LR", rng=seed)[0]
    assert abs(values[0]) < 1e-10


@named(relatives.STEADY_STATES)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("dense_order", [entries.DENSE_ORDER, 0])
def test_steady_states(monkeypatch, family, seed, dense_order):
    monkeypatch.setattr(entries, "DENSE_ORDER", dense_order)
    allowed = {"right"} if dense_order else {"right", "warned", "warned for nothing", "raised"}
    assert set(relatives.steady_state_verdicts(family, seed)) <= allowed


@pytest.mark.parametrize("seed", range(12))
def test_an_operator_does_not_pass_over_its_steady_state_in_silence(seed):
    A = scipy.sparse.linalg.aslinearoperator(relatives.liouvillian(9))
    with contextlib.suppress(scipy.sparse.linalg.ArpackNoConvergence):
        (values, _), has_warned = with_warning(linalg.eigs, A, 1, which="LR", rng=seed)
        assert has_warned or abs(values[0]) < 1e-8


def test_a_transposed_layout_does_not_mix_up_the_blocks():
    rng = np.random.default_rng(287)
    n = int(rng.choice([12, 28]))
    A = sparse.random(n, n, rng.choice([1.2, 2]) / n, "csr", random_state=rng)
    A.data = rng.normal(size=A.nnz) * np.exp(6 * rng.normal(size=A.nnz))
    found, exact = linalg.spectrum(A.toarray()), relatives.blockwise_eigenvalues(A)
    errors = abs(found.values[:, None] - exact).min(axis=1)
    assert (errors <= 10 * found.errors + 1e-14 * abs(found.values)).all()
