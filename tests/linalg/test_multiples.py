"""Repeated eigenvalues, which a solver can double, lose or misjudge, and their cheaper kin."""

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

from osbx import linalg
from osbx.linalg._eigen.arpack import entries
from support import matrices, multiples, patterns
from support.multiples import spectrum_error, tridiagonal
from support.relatives import WRONG, with_warning
from support.spectra import errors_of

pytestmark = pytest.mark.filterwarnings("error::osbx.linalg.AccuracyWarning")
dense_solvers = pytest.mark.parametrize(
    "solve", [linalg.eigvals, lambda A, B: linalg.eig(A, B)[0]], ids=["eigvals", "eig"]
)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(entries, "DENSE_ORDER", 0)


@dense_solvers
def test_a_triple_zero_does_not_give_way_to_a_pair(solve):
    A, B, exact = multiples.spring_chain(5, 1e-4)
    assert spectrum_error(with_warning(solve, A, B)[0], exact) <= WRONG


@dense_solvers
def test_a_fivefold_zero_is_right_or_warned_of(solve):
    A, B, exact = multiples.with_zeros([-1000] * 5, 6)
    found, has_warned = with_warning(solve, A, B)
    assert has_warned == (spectrum_error(found, exact) > WRONG)


def test_spectrum_does_not_understate_the_error_of_a_fivefold_zero():
    found = linalg.spectrum(*multiples.with_zeros([-1000] * 5, 6)[:2])
    is_finite = np.isfinite(found.values)
    assert is_finite.sum() == 5
    assert (abs(found.values + 1000) <= found.errors)[is_finite].all()


@dense_solvers
def test_a_constant_determinant_has_no_finite_value(solve):
    A, B = [[5, 4, 4], [11, 9, 9], [11, 9, 10]], [[1, 1, 5], [2, 2, 11], [2, 2, 11]]
    assert np.isinf(with_warning(solve, A, B)[0]).all()


@pytest.mark.parametrize("family", multiples.MULTIPLE_VALUES)
@pytest.mark.parametrize("seed", range(100))
def test_multiple_values(family, seed):
    assert "silently wrong" not in multiples.multiple_verdicts(family, seed)


@pytest.mark.parametrize("seed", range(200))
def test_not_even_a_warning_excuses_a_doubled_value(seed):
    A, B, exact = multiples.sparse_jordan(np.random.default_rng(seed))
    assert spectrum_error(with_warning(linalg.eigvals, A, B)[0], exact) < 0.01


def in_nearby_units(A, B):
    rng = np.random.default_rng(0)
    for spread in [0] + [3] * 40:
        units = np.outer(*2.0 ** rng.integers(-spread, spread + 1, (2, len(A))))
        yield A * units, B * units


def assert_right_in_nearby_units(A, B, exact):
    for pencil in in_nearby_units(A, B):
        assert spectrum_error(linalg.eigvals(*pencil), exact) < WRONG


@pytest.mark.parametrize("seed", [687, 2419, 2739])
def test_a_lost_copy_is_restored_beside_a_sure_one(seed):
    assert_right_in_nearby_units(*multiples.jordan_in_units(np.random.default_rng(seed)))


def test_an_infinite_value_does_not_become_one_more_copy():
    A = [
        [6, -2, 2, 1, -4, 2], [0, 1, 1, 0, 0, -2], [6, -4, 4, 2, -5, 5],
        [0, 0, 0, 2, -2, 0], [-1, 1, 1, 0, 1, -3], [0, 1, 1, 0, 0, -1],
    ]  # fmt: skip
    B = [
        [2, -1, 1, 0, -1, 1], [0, 1, 0, 0, 0, -2], [2, -2, 2, 0, -1, 2],
        [0, 0, 0, 1, -1, 0], [-1, 1, 0, 0, 1, -2], [0, 1, 0, 0, 0, -2],
    ]  # fmt: skip
    units = np.outer(
        *2.0 ** np.array([[-13, -43, -41, -32, -26, -20], [-42, -14, -34, -11, 7, -18]])
    )
    assert_right_in_nearby_units(A * units, B * units, np.array([3, 2, 2, 2, 1], complex))


def test_a_value_as_large_as_the_noise_of_a_chain_is_never_lost_in_silence():
    """The determinant is noise there, so it can neither confirm the value nor disprove it."""
    h = 2.0**17
    A, B = np.diag([3, -h, h, 1, 1, 1, 1]), np.diag([1.0, 1, 1, 0, 0, 0, 0])
    A[[0, 1, 1, 1, 2, 2, 5], [5, 3, 4, 6, 3, 6, 3]] = 1, 1, -1, -1, -1, -1, -1
    A[6, 1:5] = -h, -h, 1, -1
    B[[1, 3, 4, 4, 5, 6, 6], [4, 4, 3, 5, 6, 1, 2]] = 1, 1, -1, 1, 1, 1, -1
    units = np.outer(*2.0 ** np.array([[3, -5, 3, -9, 7, -8, -9], [3, -10, -10, 5, 3, -3, -9]]))
    results = [with_warning(linalg.eigvals, *own) for own in in_nearby_units(A * units, B * units)]
    errors = [spectrum_error(own, np.array([3, h, -h])) for own, warned in results if not warned]
    assert errors
    assert max(errors) < WRONG


def test_a_sure_zero_does_not_replace_an_unsure_two():
    a, b = 2.0**-20, 2.0**-40
    A = [[3, 2, a - 3, 0, -a, -a, 0], [0, 2, a, 0, -a, -a, 0], [0, 0, 2, a, -2, -2 - a, 0],
         [0, 0, 0, 2, 0, -2, 0], [0, 0, 0, 0, b, b, 0], [0, 0, 0, b, -b, -2 * b, b],
         [0] * 7]  # fmt: skip
    B = np.eye(7)
    B[[0, 6], [1, 3]], B[[0, 2, 2, 3, 6], [2, 4, 5, 5, 5]] = 1, -1
    found = with_warning(linalg.eigvals, A, B)[0]
    np.testing.assert_allclose(np.sort(found.real), [0, 0, 0, 2, 2, 2, 3], atol=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_a_complex_shift_keeps_both_halves_of_the_best_pair(seed):
    rng = np.random.default_rng(seed)
    A, sigma = rng.normal(size=(47, 47)) / 7, complex(*rng.uniform(0.1, 0.6, 2))

    def rank(z):
        return -abs(1 / (z - sigma) + 1 / (z - sigma.conjugate()))

    found = linalg.eigs(A, 3, sigma=sigma, rng=seed)[0]
    assert multiples.wanted_error(found, np.linalg.eigvals(A), rank) < 1e-8


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("family", multiples.COPIES)
@pytest.mark.parametrize("seed", range(48))
def test_every_copy_is_found(family, seed):
    assert list(multiples.copy_verdicts(family, seed)) == ["right"]


@pytest.mark.parametrize("seed", range(10))
def test_twin_blocks_and_a_cube_keep_their_copies(seed):
    twins = linalg.eigs(sparse.block_diag([tridiagonal(-1, 3, -1, 20)] * 2), 2, rng=seed)[0]
    np.testing.assert_allclose(twins, 3 + 2 * np.cos(np.pi / 21))
    T, (first, second) = tridiagonal(1, -2, 1, 8), -2 - 2 * np.cos(np.pi * np.r_[1, 2] / 9)
    cube = linalg.eigs(sparse.kronsum(sparse.kronsum(T, T), T), 4, rng=seed)[0]
    np.testing.assert_allclose(np.sort(cube), [3 * first] + [2 * first + second] * 3)


@pytest.mark.usefixtures("as_if_large")
def test_a_start_that_hides_a_block_does_not_hide_its_value():
    A = sparse.block_diag([tridiagonal(1, 0, 1, 60), tridiagonal(1, 1, 1, 60)])
    found = linalg.eigs(A, 1, v0=np.repeat([1.0, 0], 60), rng=0)[0]
    np.testing.assert_allclose(found, 1 + 2 * np.cos(np.pi / 61))


@pytest.mark.parametrize("points", [30, 60])
def test_the_rightmost_value_of_a_wide_spectrum_needs_no_warning(points):
    A, exact = multiples.absorbing_well(points)
    np.testing.assert_allclose(linalg.eigs(A, 1, which="LR", rng=0)[0], exact)


@pytest.mark.usefixtures("as_if_large")
def test_a_shift_beside_a_steady_state_needs_no_dense_solver():
    A, exact = multiples.two_queues(30)
    found = linalg.eigs(A, 6, sigma=1e-8, rng=0)[0]
    np.testing.assert_allclose(np.sort(found.real), np.sort(exact)[-6:], atol=1e-9)


def test_the_smallest_value_is_found_inside_the_spectrum():
    first, second = (sparse.csr_array(np.roll(np.eye(n), 1, 0)) for n in (33, 32))
    A = sparse.kronsum(1.3 * second, first) + 0.2 * sparse.eye_array(33 * 32)
    np.testing.assert_allclose(linalg.eigs(A, 1, which="SM", rng=0)[0], -0.1)


@pytest.mark.usefixtures("as_if_large")
def test_real_values_tie_for_the_largest_imaginary_part():
    found = linalg.eigs(tridiagonal(1, 0, 1, 80), 2, which="LI", rng=0)[0]
    exact = 2 * np.cos(np.pi * np.arange(1, 81) / 81)
    assert abs(found[:, None] - exact).min(axis=1).max() < 1e-10


def test_a_pencil_of_low_rank_has_many_zeros():
    A, B = multiples.low_rank_pencil(80)
    exact = scipy.linalg.eigvalsh(A, B)
    assert spectrum_error(linalg.eigvals(A, B), exact) < 1e-12


def test_a_single_companion_keeps_its_small_roots():
    for A, roots in zip(*multiples.wide_companions(20), strict=True):
        np.testing.assert_allclose(np.sort(linalg.eigvals(A)), roots, rtol=1e-9)


def test_a_stack_of_companions_keeps_the_promise():
    stack, roots = multiples.wide_companions(200)
    assert abs(np.sort(linalg.eigvals(stack)) - roots).max() < 1e-12 * roots.max()


@matrices.needs_data
@pytest.mark.parametrize("name", patterns.REAL_STACKS)
def test_real_jacobians_agree_alone_and_in_a_stack(name):
    stack = patterns.as_dense(*patterns.real_stack(name))[::8]
    for A, found in zip(stack, linalg.eigvals(stack), strict=True):
        for other in linalg.eigvals(A), np.linalg.eigvals(A):
            assert errors_of(found, other)[0].max() <= 1e-7 * abs(other).max()
