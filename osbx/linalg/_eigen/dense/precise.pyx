"""Residuals of a pencil in pairs of doubles, for values whose terms cancel."""

import numpy as np

from osbx._engine.base.types cimport Index
from osbx.linalg._shared.pairs cimport Complex, ComplexPair, assign, plus, rounded, times


cdef inline ComplexPair add_term(ComplexPair total, ComplexPair first, Complex z) noexcept nogil:
    cdef ComplexPair second
    assign(&second, z)
    return plus(total, times(first, second))


cdef void multiply(
    const Index[:] rows, const Index[:] columns, const Complex[:] entries, const Complex[:] v,
    ComplexPair[::1] out,
) noexcept nogil:
    """out += M v, from the nonzeros of M."""
    cdef ComplexPair element
    cdef Index e
    for e in range(len(entries)):
        assign(&element, v[columns[e]])
        out[rows[e]] = add_term(out[rows[e]], element, entries[e])


def quotient_tops(A, B, values, W, V):
    """wᴴ (A − λB) v for each triplet."""
    cdef ComplexPair[:, ::1] images
    cdef Complex[:, ::1] residuals = np.empty((len(values), len(A)), complex)
    cdef Complex value
    cdef Index k, i
    nonzeros = [(*np.nonzero(M), M[M != 0].astype(complex)) for M in (A, B)]
    for k in range(len(values)):
        images = np.zeros((2, len(A)), [(part, "f8,f8") for part in ("real", "imag")])
        for i in range(2):
            rows, columns, entries = nonzeros[i]
            multiply(rows, columns, entries, V[:, k].astype(complex), images[i])
        value = values[k]
        for i in range(len(A)):
            residuals[k, i] = rounded(add_term(images[0, i], images[1, i], -value))
    tops = np.einsum("ik,ki->k", W.conj(), residuals)
    return tops if V.dtype.kind == "c" else tops.real
