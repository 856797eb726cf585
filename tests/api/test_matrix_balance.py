import importlib
import re
import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import settings
from numpy.testing import assert_array_equal
from scipy import sparse

import osbx
from support import matrices


def scipys(A, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it casts the factors to integers
        return scipy.linalg.matrix_balance(A, *arguments, **options)


def assert_same(A, permute=True, scale=True, entries=True):
    B, (factors, perm) = scipys(A, permute, scale, separate=True)
    for given in (A, np.asfortranarray(A), sparse.csr_array(A)):
        ours, (our_factors, our_perm) = osbx.matrix_balance(given, permute, scale, separate=True)
        assert_array_equal(our_perm, perm)
        assert_array_equal(our_factors, factors)
        assert (ours.dtype, our_factors.dtype) == (B.dtype, factors.dtype)
        if entries:
            assert_array_equal(ours.toarray() if sparse.issparse(ours) else ours, B)


def random_matrix(seed, spread):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 80)
    return matrices.dense(n, seed, spread=spread) * (
        rng.random((n, n)) < rng.uniform(0, 2) ** 4 + 1 / n
    )


@matrices.needs_lapack_312
class TestAgainstScipy:
    @pytest.mark.parametrize("seed", range(40))
    @pytest.mark.parametrize("dtype", "fdFD")
    def test_random(self, seed, dtype):
        A = random_matrix(seed, 3)
        A = A * np.exp(1j * np.arange(len(A))) if dtype.isupper() else A
        assert_same(A.astype(dtype), permute=seed % 4 != 0, scale=seed % 7 != 0)

    @pytest.mark.parametrize("seed", range(30))
    def test_exact_ties(self, backend, seed):
        rng = np.random.default_rng(seed)
        assert_same(np.ldexp(rng.random((9, 9)) < 0.25, rng.integers(0, 6, (9, 9))).astype(float))

    @pytest.mark.parametrize("seed", range(30))
    def test_wide_ranges(self, seed):
        assert_same(random_matrix(seed, 60), entries=False)

    @pytest.mark.parametrize("dtype", "fd")
    @pytest.mark.parametrize("n", [2, 3, 6, 20])
    def test_the_limits_on_the_factors(self, dtype, n):
        limits = np.finfo(dtype)
        for below, above in (limits.tiny, limits.max / 3), (1, limits.max**0.4), (limits.tiny, 1):
            A = matrices.chain(n, below, above).toarray().astype(dtype)
            assert_same(A, entries=False)
            assert_same(A.T, entries=False)

    @pytest.mark.parametrize(
        "A",
        [
            scipy.linalg.companion(np.poly(np.arange(1.0, 16))),
            scipy.linalg.hessenberg(matrices.dense(40, spread=0)),
            np.tril(matrices.dense(70)),
            matrices.chain(50, 100).toarray(),
            matrices.reducible([1, 1, 5, 1, 3, 1, 1]),
            np.zeros((4, 4)),
        ],
    )
    def test_structured(self, A):
        assert_same(A)

    @matrices.needs_data
    @pytest.mark.parametrize("name", ["dbal.in", "zbal.in"])
    def test_lapacks_own_inputs(self, name):
        text = (matrices.DATA / "lapack" / name).read_text().replace("D", "E")
        # Each case begins with its order alone on a line, and then its matrix by rows.
        _, *parts = re.split(r"^ *([1-9]\d*) *$", text, flags=re.M)
        assert len(parts) >= 20
        for n, case in zip(map(int, parts[::2]), parts[1::2], strict=True):
            numbers = np.array(re.findall(r"[-+]?[\d.]+(?:E[-+]?\d+)?", case), float)
            entries = numbers[: 2 * n * n].view(complex) if name == "zbal.in" else numbers[: n * n]
            assert_same(entries.reshape(n, n))


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(
    "A",
    [np.array([[1, 100], [1, 2]], dtype) for dtype in "?bhilQefdgFDG"]
    + [np.zeros((0, 0), dtype) for dtype in "ifD"]
    + [7, [3.0], [[1, 64], [1, 1]]],
)
def test_types_and_shapes_are_scipys(A, separate):
    def flatten(B, T):
        return [B, *T] if separate else [B, T]

    if np.size(A) == 0 and scipy.__version__ < "1.14":
        pytest.skip("this SciPy refuses empty input")
    ours = flatten(*osbx.matrix_balance(A, separate=separate))
    for found, expected in zip(ours, flatten(*scipys(A, separate=separate)), strict=True):
        assert_array_equal(found, expected, strict=True)


@pytest.mark.skipif(scipy.__version__ < "1.16", reason="this SciPy has no batches")
@pytest.mark.parametrize("separate", [False, True])
def test_batches(separate):
    stack = matrices.dense(4, stack=(2, 3)).astype(np.float32)
    ours = osbx.matrix_balance(stack, separate=separate)
    for found, expected in zip(ours, scipys(stack, separate=separate), strict=True):
        assert_array_equal(found, expected, strict=True)
    stack[1, 2, 0, 3] = np.inf
    with pytest.raises(ValueError, match=r"A\[1, 2, 0, 3\] is inf"):
        osbx.matrix_balance(stack)


def import_scipys_tests():
    """They bring in SciPy's conftest, with marks and a Hypothesis profile that are not ours."""
    profile = settings.get_current_profile_name()
    with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
        module = importlib.import_module("scipy.linalg.tests.test_basic")
    settings.load_profile(profile)
    return module


test_basic = import_scipys_tests()


class TestScipysOwnTests(test_basic.TestMatrix_Balance):
    @pytest.fixture(autouse=True)
    def ours(self, monkeypatch):
        monkeypatch.setattr(test_basic, "matrix_balance", osbx.matrix_balance)


@pytest.mark.parametrize("kind", [TypeError, ValueError])
def test_text_is_refused_with_either_error(kind):
    with pytest.raises(kind, match="array of numbers"):
        osbx.matrix_balance("text")


def test_a_nearly_triangular_matrix_is_left_alone():
    A = np.array([[1, 1, 0, 0], [0, 2, 1, 0], [0, 0, 3, 1], [2.0**-104, 0, 0, 4]])
    B, T = osbx.matrix_balance(A)
    assert_array_equal(B, A)
    assert_array_equal(T, np.eye(4))


@pytest.mark.parametrize("make", [np.array, sparse.csr_array, sparse.coo_matrix, sparse.dia_matrix])
def test_the_permutation_is_undone_in_order(make):
    A = make(np.array([[-3.0, 0, 1, 0], [-1, -1, 0, 1], [-3, 0, 0, 0], [-1, 0, 1, -1]]))
    B, T = osbx.matrix_balance(A)
    assert abs(A @ T - T @ B).max() == 0
    assert sparse.issparse(T) == sparse.issparse(B) == sparse.issparse(A)
    assert len({isinstance(M, sparse.sparray) for M in (T, B, A)}) == 1
    assert_array_equal(osbx.matrix_balance(A, separate=True)[1], [[1, 1, 2, 1], [1, 3, 2, 0]])


def test_the_diagonal_is_untouched():
    assert osbx.matrix_balance([[1e-200, 1e150], [1e-150, 0]])[0][0, 0] == 1e-200


def test_a_huge_factor_gives_no_warning():
    B, _ = osbx.matrix_balance([[0, 1e20], [1e-20, 0]])
    assert 0.25 <= B[0, 1] / B[1, 0] <= 4


def test_the_input_survives_overwrite_a():
    A = matrices.dense(5)
    osbx.matrix_balance(A, overwrite_a=True)
    assert_array_equal(A, matrices.dense(5))


@pytest.mark.slow
@pytest.mark.parametrize("make", [matrices.path, matrices.ring, matrices.star])
def test_large_sparse_input(make):
    n = 200_000
    order = np.random.default_rng(0).permutation(n)
    A = make(n)[order][:, order]
    B, T = osbx.matrix_balance(A)
    assert (T.nnz, B.nnz, abs(A @ T - T @ B).max()) == (n, A.nnz, 0)
    assert make is not matrices.path or sparse.tril(B, -1).nnz == 0


@pytest.mark.parametrize("dtype", "dfDF")
@pytest.mark.parametrize("n", range(2, 13))
@pytest.mark.parametrize("permute", [True, False])
def test_a_stack_in_lanes_gets_what_each_matrix_gets_alone(backend, dtype, n, permute):
    rng = np.random.default_rng(n)
    stack = matrices.typed(n, dtype, spread=4, stack=(75,))
    stack[:10] *= rng.random((10, n, n)) < 0.5
    stack[10:30] = 2.0 ** rng.integers(-6, 7, (20, n, n))  # many exact ties
    stack[30:40] = matrices.dense(n, stack=(10,), spread=60 if dtype in "dD" else 11)
    stack[40], stack[41], stack[42] = np.triu(stack[40]), 0, stack[42] * 1e-25
    for separate in False, True:
        B, T = osbx.matrix_balance(stack, permute, separate=separate)
        for k, A in enumerate(stack):
            alone = osbx.matrix_balance(A, permute, separate=separate)
            assert_array_equal(B[k], alone[0])
            assert_array_equal(T[k], alone[1])
    stack[70, 0, 0] = np.inf
    with pytest.raises(ValueError, match=r"A\[70, 0, 0\] is"):
        osbx.matrix_balance(stack)
