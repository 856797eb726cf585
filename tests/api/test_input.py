"""Every kind of input is read right and left alone, or refused."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import osbx
from support import matrices, oracles

FORMATS = ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"]
WHOLE = np.array([[3, 90, 0, 1], [1, 0, 7, 0], [0, 2, 5, 100], [4, 0, 1, 0]])
X = osbx.balance(WHOLE.astype(float), tol=1e-12).x


def solve(A, **options):
    return osbx.balance(A, tol=1e-12, **options).x


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("dtype", [np.int8, np.uint64, np.float32, float, complex, np.longdouble])
def test_sparse_formats(kind, layout, dtype):
    A = getattr(sparse, f"{layout}_{kind}")(WHOLE.astype(dtype))
    result = osbx.balance(A, tol=1e-12)
    assert_allclose(result.x, X, atol=1e-10)
    B = result.apply(A)
    assert type(B) is type(A)
    assert B.dtype == (dtype if np.dtype(dtype).kind in "fc" else float)
    assert_allclose(B.toarray(), WHOLE * np.exp(X[:, None] - X), rtol=1e-6)
    assert_array_equal(A.toarray(), WHOLE)


def misaligned(A):
    return np.frombuffer(b"." + A.astype(float).tobytes(), offset=1).reshape(A.shape)


@pytest.mark.parametrize(
    "A",
    [
        WHOLE.tolist(),
        [[Fraction(int(v)) for v in row] for row in WHOLE],
        WHOLE.astype(">f8"),
        WHOLE.astype(np.float16),
        WHOLE * np.exp(1j * WHOLE),
        -WHOLE.astype(np.int8),
        np.asfortranarray(WHOLE, float),
        np.kron(WHOLE, np.ones((2, 3)))[::2, ::3],
        WHOLE[::-1, ::-1].astype(float)[::-1, ::-1],
        misaligned(WHOLE),
        np.ma.masked_array(WHOLE),
    ],
)
def test_dense_kinds(A):
    result = osbx.balance(A, tol=1e-12)
    assert_allclose(result.x, X, atol=1e-10)
    assert_allclose(np.abs(result.apply(A)), WHOLE * np.exp(X[:, None] - X), rtol=1e-3)


def test_booleans_and_the_most_negative_integer():
    assert_allclose(solve(WHOLE > 0), solve((WHOLE > 0) * 1.0))
    assert_allclose(solve(np.array([[0, -128], [2, 0]], np.int8)), np.log([8**-0.5, 8**0.5]))


@pytest.mark.parametrize("size", [1.5e308, 5e-324])
def test_complex_moduli_beyond_a_double(size):
    A = np.array([[0, size + size * 1j], [1, 0]])
    expected = (np.log(size) + np.log(2) / 2) / 4
    assert_allclose(solve(A), [-expected, expected])


@pytest.mark.parametrize("make", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [np.int8, float, complex])
def test_duplicates_are_summed_before_the_modulus(make, index_type, dtype):
    data = np.array([100, 1, 100, -5, 7, 3, -3, 8, 0], dtype)
    A = make((data, [1, 2, 1, 0, 0, 2, 2, 0, 1], [0, 3, 7, 9]), shape=(3, 3))
    A.indices, A.indptr = A.indices.astype(index_type), A.indptr.astype(index_type)
    before = [array.copy() for array in (A.data, A.indices, A.indptr)]
    for array in (A.data, A.indices, A.indptr):
        array.flags.writeable = False
    summed = np.array([[0, 200, 1], [2, 0, 0], [8, 0, 0]])
    summed = summed if make is sparse.csr_array else summed.T
    assert_allclose(solve(A), solve(summed), atol=1e-10)
    assert_allclose(solve(A.tocoo()), solve(summed), atol=1e-10)
    assert osbx.imbalance(A) == pytest.approx(oracles.imbalance(summed, whole=True))
    assert_allclose(osbx.balance(A).apply(A).toarray(), osbx.balance(A).apply(summed))
    assert_array_equal(osbx.matrix_balance(A)[0].toarray(), osbx.matrix_balance(summed)[0])
    for array, copy in zip((A.data, A.indices, A.indptr), before, strict=True):
        assert_array_equal(array, copy)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("log_input", [False, True])
def test_many_duplicates_in_any_order(seed, log_input):
    rng = np.random.default_rng(seed)
    n, per_row = rng.integers(2, 12, 2)
    arrays = rng.integers(-2, 3, n * per_row) * 1.0, rng.integers(0, n, n * per_row)
    A = sparse.csr_array((*arrays, np.arange(n + 1) * per_row), shape=(n, n))
    result = osbx.balance(A, tol=1e-10, log_input=log_input)
    assert oracles.imbalance(A, result.x, log_input=log_input) <= 1e-10
    assert_array_equal(result.components, oracles.components(A, log_input))


def test_duplicates_that_overflow_are_named():
    A = sparse.csr_array(([1e308, 1e308, 1], [1, 1, 0], [0, 2, 3]), shape=(2, 2))
    with pytest.raises(ValueError, match=r"A\[0, 1\] is inf"):
        osbx.balance(A)


@pytest.mark.parametrize(
    "A",
    [
        sparse.coo_array((np.ones(3, bool), ([0, 0, 1], [1, 1, 0]))),
        sparse.csr_array((np.ones(3, bool), [1, 1, 0], [0, 2, 3])),
    ],
)
def test_boolean_duplicates_count_once(A):
    assert_array_equal(osbx.balance(A).apply(A).toarray(), [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    "layout", [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array]
)
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [(3, 7), (18, 18)])
def test_a_bad_entry_is_named(backend, layout, value, place):
    A = matrices.dense(19)
    A[place] = value
    for function in (osbx.balance, osbx.imbalance, osbx.matrix_balance):
        with pytest.raises(ValueError, match=rf"A\[{place[0]}, {place[1]}\] is {value}"):
            function(layout(A))


@pytest.mark.parametrize(
    ("A", "options", "error", "words"),
    [
        (np.ones((2, 3)), {}, ValueError, r"square.*\(2, 3\)"),
        (sparse.csr_array((2, 3)), {}, ValueError, "square"),
        (np.ones(3), {}, ValueError, "square"),
        (5, {}, ValueError, "square"),
        ([[1, 2], [3]], {}, ValueError, "rectangular"),
        ([["1", "2"], ["3", "4"]], {}, TypeError, "numbers"),
        (None, {}, TypeError, "numbers"),
        ([[10**400]], {}, ValueError, "too large"),
        (np.ma.masked_equal(WHOLE, 1), {}, ValueError, "masked"),
        ([[0, np.inf], [0, 0]], {"log_input": True}, ValueError, r"A\[0, 1\] is inf"),
        ([[0, 1e300], [0, 0]], {"log_input": True}, ValueError, "must lie within"),
        ([[1j]], {"log_input": True}, TypeError, "complex"),
    ],
)
def test_what_is_no_matrix_is_refused(A, options, error, words):
    with pytest.raises(error, match=words):
        osbx.balance(A, **options)


def set_item(name, place, value):
    return lambda A: getattr(A, name).__setitem__(place, value)


def replace(name, change):
    return lambda A: setattr(A, name, change(getattr(A, name)))


CORRUPTIONS = [
    (layout, damage)
    for layout in ("csr", "csc", "bsr")
    for damage in (
        set_item("indices", 1, 4),
        set_item("indices", 0, -1),
        set_item("indices", -1, 2**31 - 1),
        set_item("indptr", 0, 1),
        set_item("indptr", 1, 10**6),
        set_item("indptr", 1, -3),
        set_item("indptr", -1, 10**6),
        replace("indptr", lambda a: a[:-1]),
        replace("indices", lambda a: a[:-1]),
        replace("indices", lambda a: a + 0.5),
        replace("indices", lambda a: a.astype(np.int64) + 2**32),
        replace("data", lambda a: a[:-1]),
        replace("data", lambda a: a[:, None]),
    )
] + [
    ("coo", set_item("row", 0, 4)),
    ("coo", set_item("col", 0, -1)),
    ("coo", replace("data", lambda a: a[:-1])),
    ("dia", replace("offsets", lambda a: a[:-1])),
    ("lil", set_item("rows", 0, [0, 1, 99])),
    ("lil", set_item("rows", 0, [0])),
]


@pytest.mark.parametrize(("layout", "damage"), CORRUPTIONS)
@pytest.mark.parametrize("dtype", [float, complex])
def test_corrupt_structure_is_refused_everywhere(layout, damage, dtype):
    A = sparse.csr_array(WHOLE.astype(dtype)).asformat(layout)
    damage(A)
    for function in (
        osbx.balance,
        osbx.imbalance,
        osbx.Balancer,
        osbx.matrix_balance,
        osbx.min_mean_cycle if dtype is float else osbx.balance,
        osbx.balance(WHOLE).apply,
        lambda A: osbx.linalg.eigs(A, 1),
        lambda A: osbx.linalg.expm_multiply(A, np.ones(4)),
        lambda A: osbx.linalg.expm_multiply(np.eye(4), A),
    ):
        with pytest.raises(ValueError, match="structure is corrupt"):
            function(A)
