from libc.stdint cimport int32_t, int64_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Report

ctypedef fused InputIndex:
    int32_t
    int64_t

# What to do with entries that share a place.
cdef enum Duplicates:
    ADD
    LEAST    # as for parallel edges, of which only the lightest matters
    REFUSE
    KEEP     # for a caller that treats each entry by itself; the values are not read

cdef enum:
    SQUARE = -1  # as a width: row k and column k are one vertex

cdef struct EdgeCount:
    Index edges      # off-diagonal entries that are present
    bint has_gaps    # whether any stored value is a non-edge
    bint has_huge    # whether a logarithm is so far from zero that it may stand for one

# Checks the indices, and writes `out` or the place of a fault. `capacity` is the length of
# `indices`.
cdef void adopt_csr(
    Runtime* rt, Lines* out, Index lines, Index width, Index capacity, const InputIndex* indptr,
    const InputIndex* indices, const double* values, Duplicates duplicates, Report* report,
) noexcept nogil
# Counts the edges. It refuses a value that is not finite, and writes its place to the report.
cdef EdgeCount count_edges(
    Runtime* rt, const Lines* matrix, bint is_square, bint log_input, Report* report
) noexcept nogil
