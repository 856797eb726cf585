# A matrix under xGEBAL's rule. The entries never move or change: only `order` and `exponent` do.

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Kind
from osbx._engine.base.types cimport Index, Lines, Vertex, is_dense
from osbx._engine.matrix.array cimport is_single


# Factors stay within 2^±this: the smallest normal number over the spacing at one.
cdef enum:
    DOUBLE_LIMIT = 970
    SINGLE_LIMIT = 103

cdef struct State:
    Runtime* rt
    Lines lines
    Lines across            # the transpose of sparse lines
    bint transposed         # the lines are columns
    Vertex* order           # the index at each position
    Vertex* position
    Vertex* swapped         # for a position outside the block, the one that it took its index from
    Index low               # the active block is positions low to high − 1
    Index high
    double largest          # no entry outside the block is larger
    int* exponent           # B_ij = A_ij 2^(exponent_j − exponent_i)
    int exponent_limit

# One row or column.
cdef struct Line:
    Index length
    const Vertex* index
    const double* value
    Index stride


cdef inline int exponent_limit_of(Kind kind) noexcept nogil:
    return SINGLE_LIMIT if is_single(kind) else DOUBLE_LIMIT


cdef inline Line line_of(const State* s, Index k, bint is_row) noexcept nogil:
    cdef bint along = is_row != s.transposed
    cdef const Lines* lines = &s.lines if along else &s.across
    cdef Index n = s.lines.n
    if is_dense(&s.lines):
        return Line(n, NULL, s.lines.value + (k * n if along else k), 1 if along else n)
    cdef Index first = lines.start[k]
    return Line(lines.start[k + 1] - first, lines.index + first, lines.value + first, 1)


cdef inline Index other_end(const Line* line, Index t) noexcept nogil:
    return t if line.index == NULL else line.index[t]


cdef inline bint is_active(const State* s, Index k) noexcept nogil:
    return s.low <= s.position[k] < s.high
