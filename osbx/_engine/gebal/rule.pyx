"""xGEBAL's rule from end to end: isolate, scale, and write the balanced matrix."""

from libc.math cimport M_LN2
from libc.string cimport memcpy

from osbx._engine.base.runtime cimport stopped, take, take_doubles
from osbx._engine.base.types cimport Lines, Report, Vertex, is_dense
from osbx._engine.gebal.isolate cimport isolate_eigenvalues
from osbx._engine.gebal.state cimport exponent_limit_of
from osbx._engine.gebal.sweeps cimport scale_block
from osbx._engine.matrix.apply cimport Diagonal, make_diagonals, scale_lines
from osbx._engine.matrix.array cimport are_plain_lines, item_size, make_moduli
from osbx._engine.matrix.checks cimport EdgeCount, count_edges
from osbx._engine.matrix.transpose cimport transpose


cdef void find_rule(State* s, Kind kind, bint permute, bint scale) noexcept nogil:
    """The caller has set the runtime and the lines, which are the moduli of entries of `kind`."""
    cdef Report unused
    cdef Index n = s.lines.n, k
    cdef EdgeCount found = count_edges(s.rt, &s.lines, True, False, &unused)
    s.order = <Vertex*>take(s.rt, 4 * n, sizeof(Vertex))
    if not (is_dense(&s.lines) or s.rt.failure):
        transpose(s.rt, &s.lines, &s.across, NULL)
    if s.rt.failure:
        return
    s.position, s.swapped, s.exponent = s.order + n, s.order + 2 * n, <int*>s.order + 3 * n
    for k in range(n):
        s.order[k] = s.position[k] = s.swapped[k] = <Vertex>k
        s.exponent[k] = 0
    s.low, s.high, s.largest = 0, n, 0
    s.exponent_limit = exponent_limit_of(kind)
    if permute and found.edges < n * (n - 1):
        isolate_eigenvalues(s)
    if scale:
        scale_block(s)


cdef inline void gather(const State* s, const char* line, Index size, char* out) noexcept nogil:
    cdef Index k
    for k in range(s.lines.n):
        memcpy(out + k * size, line + s.order[k] * size, size)


cdef void permute_lines(const State* s, const Array* array, char* out) noexcept nogil:
    """Each line's entries are put in order, and then the lines are swapped as they were found."""
    cdef Index n = s.lines.n, size = item_size(array.kind), stride = array.line_stride, k, turn
    cdef char* spare = <char*>take(s.rt, n, size)
    for k in range(n):
        if stopped(s.rt, n):
            return
        if size == 4:  # a constant in each call, so that each has a loop of its own
            gather(s, array.data + k * stride, 4, spare)
        elif size == 8:
            gather(s, array.data + k * stride, 8, spare)
        else:
            gather(s, array.data + k * stride, 16, spare)
        memcpy(out + k * stride, spare, n * size)
    for turn in range(n - s.high + s.low):
        k = n - 1 - turn if turn < n - s.high else turn - (n - s.high)
        if s.swapped[k] != k and not stopped(s.rt, n):
            memcpy(spare, out + k * stride, n * size)
            memcpy(out + k * stride, out + s.swapped[k] * stride, n * size)
            memcpy(out + s.swapped[k] * stride, spare, n * size)


cdef void balance_array(State* s, Array array, bint permute, bint scale, char* out) noexcept nogil:
    """For contiguous dense lines. `out` is laid out as they are, and may be them.

    The caller has set the runtime, `transposed` and `lines.n`.
    """
    cdef Index n = s.lines.n, k
    s.lines = Lines(n, NULL, NULL, <const double*>array.data)
    if not are_plain_lines(&array, n):
        make_moduli(s.rt, &array, &s.lines)
    find_rule(s, array.kind, permute, scale)
    cdef double* x = take_doubles(s.rt, n)
    if s.rt.failure:
        return
    for k in range(n):
        x[k] = s.exponent[s.order[k]] * M_LN2
    cdef Diagonal d = make_diagonals(s.rt, n, x, n, NULL, 1 if s.transposed else -1, True)
    if s.high - s.low < n:
        permute_lines(s, &array, out)
        array.data = out
    scale_lines(s.rt, &d, &s.lines, &array, out)
