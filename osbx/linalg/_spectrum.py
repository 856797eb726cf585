"""The eigendecomposition of one scaling of a matrix, and the choice between scalings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from osbx._frontend.scaling import LN2, similarity
from osbx._frontend.types import Array, Floats
from osbx.linalg._lapack import geevx
from osbx.linalg._residuals import UNIT_ROUNDOFF, frobenius

_SAME_SCALING = 3.5 * LN2  # scalings this close, at every index, give much the same accuracy
_WELL_CONDITIONED = 100


@dataclass(frozen=True)
class Spectrum:
    """Of D A D⁻¹, D = diag(exp(x)). `errors` estimates those of the active block's eigenvalues."""

    x: Floats
    values: Array
    left: Array
    right: Array
    errors: Floats


def is_close(x: Floats, y: Floats | float) -> bool:
    return bool(np.ptp(x - y) <= _SAME_SCALING)


def run_lapack(B: Array, vectors: bool) -> tuple[Array, Array, Array]:
    values, left, right, info = geevx(B, vectors)
    if info:
        raise LinAlgError("the QR algorithm did not converge")
    if vectors and B.dtype.kind == "f" and values.imag.any():
        return values, _unpack(values, left), _unpack(values, right)
    return values, left, right


def _unpack(values: Array, packed: Array) -> Array:
    """LAPACK keeps a conjugate pair of vectors as its real and imaginary parts."""
    vectors, firsts = packed.astype(complex), np.flatnonzero(values.imag > 0)
    vectors.imag[:, firsts] = packed[:, firsts + 1]
    vectors[:, firsts + 1] = vectors[:, firsts].conj()
    return vectors


def decompose(A: Array, x: Floats, block: slice) -> Spectrum:
    """A is permuted so that the eigenvalues outside `block` stand alone, and so are exact."""
    B = similarity(A, x, 1, True)
    values, left, right = run_lapack(B, vectors=True)
    w, v = left[block, block], right[block, block]
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(w, axis=0) * np.linalg.norm(v, axis=0)
        conditions = lengths / np.abs(np.einsum("ij,ij->j", w.conj(), v))
        errors = UNIT_ROUNDOFF * frobenius(B[block, block]) * conditions
    return Spectrum(x, values, left, right, np.where(np.isnan(errors), np.inf, errors))


def _proven_error(suspect: Spectrum, witness: Spectrum, block: slice) -> float:
    """The farthest that the suspect misses an eigenvalue which the witness knows better."""
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.abs(witness.values[block, None] - suspect.values[block])
    nearest, miss = distances.argmin(axis=1), distances.min(axis=1)
    proven = (miss / 2 > witness.errors) & (witness.errors < suspect.errors[nearest])
    return float(miss[proven].max(initial=0))


def _try_to_decompose(A: Array, x: Floats, block: slice) -> Spectrum | None:
    try:
        return decompose(A, x, block)
    except LinAlgError:
        return None


def _leaves_room(usual: Spectrum, A: Array, full: Floats, block: slice) -> bool:
    """Whether the full scaling could be much more accurate."""
    if not usual.errors.size or is_close(full[block], usual.x[block]):
        return False
    balanced = similarity(A[block, block], full[block].copy(), 1, True)
    return bool(usual.errors.max() > _WELL_CONDITIONED * UNIT_ROUNDOFF * frobenius(balanced))


def best_first(A: Array, lapack: Floats, full: Floats, block: slice) -> Iterator[Spectrum]:
    """LAPACK's scaling, unless the full one proves it wrong; and at last no scaling."""
    usual = _try_to_decompose(A, lapack, block)
    if usual is None or _leaves_room(usual, A, full, block):
        rival = _try_to_decompose(A, full, block)
        if rival and (
            not usual or _proven_error(usual, rival, block) > _proven_error(rival, usual, block)
        ):
            yield rival
    if usual:
        yield usual
    yield decompose(A, np.zeros(len(A)), block)
