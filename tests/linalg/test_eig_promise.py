"""Dense eigenvalues are right, or come with a warning, and `spectrum` says how right."""

import dataclasses
import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import osbx
from osbx.linalg import AccuracyWarning, Spectrum, eig, eigvals, spectrum
from osbx.linalg._shared.graph import block_ranks
from support import matrices, spectra
from support.oracles import backward_error, spectral_distance

U = 2.0**-53
both = pytest.mark.parametrize("solve", [eigvals, lambda A: eig(A)[0]], ids=["eigvals", "eig"])
BEYOND_SCALING = (spectra.defective, spectra.mixed_chains)


def assert_each_close(found, exact, rtol):
    assert (spectra.errors_of(found, exact)[0] <= rtol * np.abs(exact)).all()


def test_the_reference_agrees_with_mpmaths_own_solver():
    A, exact = spectra.draw(spectra.wide_sparse, 2)
    with mpmath.workdps(120):
        assert_each_close(
            np.array(mpmath.eig(mpmath.matrix(A), right=False), complex), exact, 1e-15
        )


def check_one(family, seed):
    A, exact = spectra.draw(family, seed)
    largest, found = np.abs(exact).max(), spectrum(A)
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = eigvals(A)
    error = spectra.errors_of(values, exact)[0].max() / largest
    if family in BEYOND_SCALING:
        assert error > 1e-9 if caught else error < 1e-4
    else:
        assert not caught
        assert error < 1e-11
    assert spectra.worse_than(values, scipy.linalg.eigvals(A), exact, family) < 100
    errors, places = spectra.errors_of(found.values, exact)
    assert (errors <= 10 * found.errors[places] + spectra.resolution(exact, family)).all()
    assert backward_error(A, found.values, found.right) < 100 * len(A) * U
    assert backward_error(A.T, found.values.conj(), found.left) < 100 * len(A) * U
    assert_array_equal(np.sort(found.values), np.sort(found.values.conj()))


@pytest.mark.parametrize("family", spectra.FAMILIES)
@pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_families(family, seeds):
    for seed in seeds:
        check_one(family, seed)


def test_a_layout_whose_vectors_are_noise_is_not_believed():
    check_one(spectra.chain, 85)


@both
def test_a_stiff_pair_does_not_hide_the_drift(solve):
    A = matrices.chain(200, 4).toarray()
    A[0, 1] = A[1, 0] = 1e6
    assert spectral_distance(solve(A), spectra.symmetrised_eigenvalues(A)) < 1e-8


@both
@pytest.mark.parametrize(
    ("n", "weight"), [pytest.param(200, 1e-6, marks=pytest.mark.slow), (60, 1e-6), (70, 1e-11)]
)
def test_weak_links_do_not_hide_the_drift(solve, n, weight):
    A, odd = matrices.chain(n, 4).toarray(), np.arange(0, n, 2)
    A[odd, odd + 1] *= weight
    A[odd + 1, odd] *= weight
    assert spectral_distance(solve(A), spectra.symmetrised_eigenvalues(A)) < 1e-12


@both
@pytest.mark.parametrize("layout", range(4))
def test_companions_keep_their_small_roots(solve, layout):
    roots = np.array([1e-12, -1e-10, -1e-8, 1e-6, -1e-3, -1e-2, -1e9, 1e11])
    assert_each_close(solve(spectra.companion_layouts(np.poly(roots))[layout]), roots, 1e-6)
    roots = np.array([7.905694e-9, -7.905694e-9, 1.333333e17])
    C = spectra.companion_layouts([0.03, -4e15, -0.1, 0.25])[layout]
    assert_each_close(solve(C), roots, 1e-6)


@both
@pytest.mark.parametrize("phase", [1, np.exp(1j)])
def test_equal_blocks_that_are_joined_one_way(solve, phase):
    rng = np.random.default_rng(0)
    A = np.kron(np.eye(3), matrices.chain(25, 9).toarray())
    A += np.kron(np.eye(3, k=1), rng.normal(size=(25, 25)))
    order, exact = rng.permutation(75), np.tile(matrices.chain_eigenvalues(25, 9), 3)
    assert spectral_distance(solve(phase * A[np.ix_(order, order)]), phase * exact) < 1e-12


def test_blocks_are_ranked_in_triangular_order():
    A = matrices.reducible([3, 1, 4, 1, 5, 2], density=0.2)
    rows, columns = np.nonzero(A)
    assert (block_ranks(A)[rows] <= block_ranks(A)[columns]).all()


@pytest.mark.slow
@both
def test_a_scaling_that_balancing_does_not_find(solve):
    A = 2 * np.eye(70, k=-1) + np.eye(70, k=2) + 0.75 * np.eye(70, k=3)
    assert spectral_distance(solve(A), spectra.precise_eigenvalues(A)) < 1e-12


@both
def test_a_warning_where_no_scaling_helps(solve):
    with pytest.warns(AccuracyWarning, match=r"may be off by \d") as caught:
        solve(spectra.opposed_drifts(60)[0])
    assert [warning.filename for warning in caught] == [__file__]


def test_a_stack_warns_once_and_names_the_matrix():
    hard = spectra.opposed_drifts(45)[0]
    with pytest.warns(AccuracyWarning, match=r"a\[1\], and 1 more") as caught:
        eigvals([np.eye(90), hard, hard])
    assert len(caught) == 1


@both
@pytest.mark.parametrize(
    ("A", "exact", "error"),
    [
        ([[0, 1], [-1, -2]], [-1, -1], 1e-7),
        (scipy.linalg.companion([1, 3, 3, 1]), [-1] * 3, 1e-4),
        (np.eye(30) + np.eye(30, k=1), [1] * 30, 0),
        (np.ones((40, 40)), [40] + [0] * 39, 1e-13),
        (np.zeros((3, 3)), [0] * 3, 0),
    ],
)
def test_no_warning_for_a_sound_multiple_eigenvalue(solve, A, exact, error):
    assert spectral_distance(solve(A), exact) <= error


@both
@pytest.mark.parametrize("seed", range(12))
def test_no_warning_for_repeated_rows(solve, seed):
    """Zero has all its vectors, though rounding can make the computed ones parallel."""
    rng = np.random.default_rng(seed)
    core = rng.integers(1, 4, (1 + seed % 2,) * 2) + 9 * np.eye(1 + seed % 2)
    for n in range(2 + seed // 2, 33, 2):
        row = rng.integers(1, 4, n) if seed % 3 else np.ones(n)
        exact = np.r_[row.sum() * np.linalg.eigvals(core), np.zeros((n - 1) * len(core))]
        found = solve(np.kron(np.tile(row, (n, 1)), core))
        assert spectral_distance(found, exact) <= 1e-13 * abs(exact).max()


@pytest.mark.parametrize("decades", [150, 307])
def test_entries_that_span_the_range_of_a_double(decades):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A = rng.integers(-2, 3, (6, 6)) * 10 ** rng.uniform(-decades, decades, (6, 6))
        assert backward_error(A, *eig(A)) < 600 * U


@pytest.mark.parametrize(
    ("n", "below", "stiff"), [(200, 4, 1e6), pytest.param(1000, 1.5, 1, marks=pytest.mark.slow)]
)
def test_the_manuals_recipe_for_another_eigensolver(n, below, stiff):
    A = matrices.chain(n, below).toarray()
    A[:2, :2] *= stiff
    B = osbx.balance(A, norm=2, criterion="strict", tol=1e-8, power_of_two=True).apply(A)
    error = spectral_distance(scipy.linalg.eigvals(B), spectra.symmetrised_eigenvalues(A))
    assert error < 1e-12 * stiff


@pytest.mark.parametrize(("n", "every", "weight"), [(200, 2, 1e-6), (100, 3, 1e-10)])
def test_the_manuals_recipe_for_weak_links(n, every, weight):
    weights = np.where(np.arange(n - 1) % every, 1, weight)
    A = np.diag(weights, 1) + np.diag(4 * weights, -1)
    B = osbx.balance(A, norm=1, criterion="strict", tol=1e-12, power_of_two=True).apply(A)
    assert spectral_distance(scipy.linalg.eigvals(B), spectra.symmetrised_eigenvalues(A)) < 1e-12


def test_spectrum_shows_errors_in_place_of_warning():
    A, exact = spectra.opposed_drifts(40)
    found = spectrum(A)
    assert found.errors.max() > spectral_distance(found.values, exact) / 10 > 1e-3
    assert spectrum(matrices.chain(40, 4).toarray()).errors.max() < 1e-13


def test_the_conventions_of_spectrum():
    stack = matrices.dense(4, stack=(2, 3))
    found = spectrum(stack)
    assert isinstance(found, Spectrum)
    for ours, eigs in zip(
        (found.values, found.left, found.right), eig(stack, left=True), strict=True
    ):
        assert_allclose(ours, eigs)
    assert (found.errors.shape, spectrum(np.zeros((0, 0))).errors.shape) == ((2, 3, 4), (0,))
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.values = None
    with pytest.raises(ValueError, match="read-only"):
        found.errors[0] = 0
    with pytest.raises(ValueError, match=r"A\[0, 1\] is nan"):
        spectrum([[0, np.nan], [1, 1]])
    with pytest.raises(ValueError, match=r"b\[0, 0\] is inf"):
        spectrum([[1]], [[np.inf]])


def test_errors_allow_for_single_precision():
    found = spectrum(np.array([[0, 2], [1, 0]], np.float32))
    assert_allclose(found.errors, abs(abs(found.values.astype(complex)) - 2**0.5), rtol=1e-3)
