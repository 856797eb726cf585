"""xGEBAL's rule on each matrix of a contiguous stack, in SIMD lanes where it can."""

from libc.math cimport sqrt

from osbx._engine.base.runtime cimport Mark, release, stopped
from osbx._engine.base.simd cimport TINY_ORDER, LaneSource
from osbx._engine.base.types cimport Lines
from osbx._engine.gebal.rule cimport balance_array, factor_at
from osbx._engine.gebal.sweeps cimport scale_group
from osbx._engine.matrix.apply cimport Diagonal, scale_lines
from osbx._engine.matrix.lane_group cimport Group, LaneSet, fill_group, group_size, open_rectangle


cdef enum:
    LEAST_COUNT = 4  # fewer matrices are quicker one by one


cdef inline void write_factor(
    const Outputs* outputs, Index n, Index which, Index position, Index index, double factor
) noexcept nogil:
    if outputs.separate:
        outputs.transforms[2 * which * n + position] = factor
        outputs.transforms[(2 * which + 1) * n + position] = index
    else:
        outputs.transforms[(which * n + index) * n + position] = factor


cdef void balance_alone(
    State* s, Array array, Index which, bint permute, bint scale, const Outputs* outputs
) noexcept nogil:
    cdef Index n = s.lines.n, k
    balance_array(s, array, permute, scale, outputs.matrices + which * n * array.line_stride)
    for k in range(0 if outputs.transforms == NULL or s.rt.failure else n):
        write_factor(outputs, n, which, k, s.order[k], factor_at(s, k))


cdef void write_lane(
    const State* s, const Group* group, int lane, Array array, Index which, const Outputs* outputs
) noexcept nogil:
    cdef Index n = s.lines.n, k
    cdef Lines pattern = Lines(n, NULL, NULL, NULL)
    cdef double[TINY_ORDER] up, down
    for k in range(n):
        up[k] = (<double*>group.doubles.scale)[k * group.doubles.width + lane]
        down[k] = (<double*>group.doubles.inverse)[k * group.doubles.width + lane]
    for k in range(n):
        up[k], down[k] = sqrt(up[k]), sqrt(down[k])
    for k in range(n):
        write_factor(outputs, n, which, k, k, down[k])
    cdef Diagonal d = Diagonal(n, n, NULL, NULL, 1, -1, True, True, False, &up[0], &down[0])
    scale_lines(s.rt, &d, &pattern, &array, outputs.matrices + which * n * array.line_stride)


cdef void balance_each(
    State* s, Array first, Index count, bint permute, bint scale, Outputs outputs
) noexcept nogil:
    """The state is set up as for `balance_array`. For one matrix it is left holding the rule."""
    cdef Index n = s.lines.n, stride = n * first.line_stride, size = 1, low = 0, k
    cdef Array array = first
    cdef LaneSet solved = 0
    cdef LaneSource source
    cdef Group group
    if scale and count >= LEAST_COUNT and 2 <= n <= TINY_ORDER:
        size = group_size(n * n, count)
        open_rectangle(s.rt, &group, n, 0, &first, size)
    cdef Mark mark = s.rt.free
    while low < count and not stopped(s.rt, size * (n * n + 64)):
        if size > 1:
            source = LaneSource(array, min(size, count - low), stride, True)
            fill_group(&group, &source)
            solved = scale_group(&group, first.kind)
        for k in range(min(size, count - low)):
            release(s.rt, mark)
            if solved >> k & 1:
                write_lane(s, &group, k, array, low + k, &outputs)
            elif not s.rt.failure:
                balance_alone(s, array, low + k, permute, scale, &outputs)
            array.data += stride
        low += size
