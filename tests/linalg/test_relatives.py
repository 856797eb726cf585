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


def test_a_rival_that_finds_a_value_twice_adds_no_copy():
    A = np.array([
        [-2 - 38j, 0, 0, 0, 2 + 38j, 0, 0], [2 + 38j, 6 + 1j, 0, 0, -2 - 38j, 0, 0],
        [0, 0, 1 + 2j, 0, 0, -1 - 2j, -1 - 2j], [0, 0, 1 + 2j, 3 - 36j, -3 + 36j, -1 - 2j, -1 - 2j],
        [0, 12 + 2j, -3 - 6j, 0, 4 - 33j, 3 + 3j, 6j], [0, 0, 0, 0, 0, 1j, 0],
        [0, 0, 1 + 2j, 0, -1, -1 - 2j, -2j],
    ])  # fmt: skip
    B = np.array([
        [1j, 0, 0, 0, -1j, 0, 0], [-1j, -1, 0, 0, 1j, 0, 0], [0, 0, -1, 0, 0, 1, 1],
        [0, 0, -1, 1j, -1j, 1, 1], [0, -2, 3, 0, 4j, -3, -3 + -3j], [0, 0, 0, 0, -1j, 0, 1j],
        [0, 0, -1, 0, 0, 1, 1],
    ])  # fmt: skip
    exact = np.array([-38 + 2j, -36 - 3j, -33 - 1j, -6 - 1j, -1 - 2j])
    assert relatives.is_right_spectrum(linalg.eigvals(A, B), exact)


@pytest.mark.parametrize("masses", [(1, 1), (2, 3), (1e-3, 7)])
def test_two_free_masses_as_a_pencil(masses):
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]]
    found = linalg.spectrum(A, np.diag([1, 1, *masses]))
    exact = 1j * np.sqrt(1 / masses[0] + 1 / masses[1]) * np.array([-1, 0, 0, 1])
    errors = abs(found.values[:, None] - exact).min(axis=1)
    assert (errors <= 10 * found.errors + 1e-14).all()
    assert found.errors.max() < 1e-5 * abs(exact).max()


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
    on_a_grid = with_warning(linalg.expm_multiply, A, B, 0, time, 11)[0][-1]
    for ours in found, on_a_grid:
        assert relative_error(ours, exact) <= 100 * relative_error(scipys, exact)


@pytest.mark.parametrize(("n", "time"), [(14, 50), (30, 5)])
@pytest.mark.slow
def test_a_transient_beside_a_large_stiff_block(n, time):
    A, b = -time * relatives.frank(n), np.ones(n)
    heat = 1e7 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(1500, 1500))
    whole = sparse.block_diag([A, heat], format="csr"), np.r_[b, np.zeros(1500)]
    found, has_warned = with_warning(linalg.expm_multiply, *whole)
    assert has_warned or relative_error(found[:n], relatives.precise_results(A, b)[1]) <= 1e-4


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
def test_steady_states(family, seed):
    assert list(relatives.steady_state_verdicts(family, seed)) == ["right"]


@pytest.mark.slow
@named(relatives.STEADY_STATES)
def test_steady_states_without_the_dense_solver(monkeypatch, family):
    """ARPACK often fails on these, but an answer is never silently wrong, and some are right."""
    monkeypatch.setattr(entries, "DENSE_ORDER", 0)
    verdicts = {own for seed in range(8) for own in relatives.steady_state_verdicts(family, seed)}
    assert "silently wrong" not in verdicts
    assert verdicts & {"right", "warned for nothing"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24, 44))
def test_a_long_second_look_does_not_blind_itself(monkeypatch, seed):
    """Its restarts filter out, again and again, the part of the wall where the wanted value is."""
    monkeypatch.setattr(entries, "DENSE_ORDER", 0)
    verdicts = relatives.steady_state_verdicts(relatives.stiff_damped_modes, seed)
    assert "silently wrong" not in verdicts


@pytest.mark.slow
def test_an_operator_does_not_pass_over_its_steady_state_in_silence():
    A, is_sound = scipy.sparse.linalg.aslinearoperator(relatives.liouvillian(9)), []
    for seed in range(12):
        with contextlib.suppress(scipy.sparse.linalg.ArpackNoConvergence):
            (values, _), has_warned = with_warning(linalg.eigs, A, 1, which="LR", rng=seed, ncv=30)
            is_sound.append(has_warned or abs(values[0]) < 1e-8)
    assert set(is_sound) == {True}


@pytest.mark.parametrize("seed", range(6))
def test_a_look_from_beside_finds_the_middle_of_a_wall(monkeypatch, seed):
    monkeypatch.setattr(entries, "DENSE_ORDER", 0)
    A = sparse.diags_array(
        np.r_[0, -0.1 + 1j * np.linspace(-40, 40, 12), -1 + 1j * np.arange(-30, 31)]
    )
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=A.shape))[0]
    (values, _), _ = with_warning(linalg.eigs, Q @ A @ Q.T, 1, which="LR", rng=seed)
    assert abs(values[0]) < 1e-10


def test_a_transposed_layout_does_not_mix_up_the_blocks():
    rng = np.random.default_rng(287)
    n = int(rng.choice([12, 28]))
    A = sparse.random(n, n, rng.choice([1.2, 2]) / n, "csr", random_state=rng)
    A.data = rng.normal(size=A.nnz) * np.exp(6 * rng.normal(size=A.nnz))
    found, exact = linalg.spectrum(A.toarray()), relatives.blockwise_eigenvalues(A)
    errors = abs(found.values[:, None] - exact).min(axis=1)
    assert (errors <= 10 * found.errors + 1e-14 * abs(found.values)).all()
