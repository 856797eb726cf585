"""Makes and fills the groups of group.pxd."""

from osbx._engine.base.runtime cimport Mark, release, take
from osbx._engine.base.simd cimport DOUBLE, WIDTH, LaneSource, kernels, pitch_of
from osbx._engine.base.types cimport Lines
from osbx._engine.graph.array cimport is_complex, make_moduli, rectangle_lines


cdef enum:
    VECTOR_LANES = 8      # the most that a kernel takes at a time
    GROUP_ENTRIES = 4096  # more would leave the first-level cache, and fewer would wait for roots


cdef Index group_size(Index entries, Index count) noexcept nogil:
    """How many lanes to use for `count` matrices of this many entries."""
    cdef Index vectors = min(GROUP_ENTRIES // entries, count + VECTOR_LANES - 1) // VECTOR_LANES
    return min(max(vectors, 1) * VECTOR_LANES, <Index>WIDTH)


cdef LaneArrays new_arrays(
    Runtime* rt, Index n, Index across, Index size, Index item_size
) noexcept nogil:
    cdef Index pitch = pitch_of(across or n)
    cdef LaneArrays arrays = LaneArrays(n, across, size, pitch, NULL, NULL, NULL, NULL, NULL, NULL)
    arrays.weights = take(rt, (n - across) * pitch * size, item_size)
    arrays.scale = take(rt, n * size, item_size)
    arrays.inverse = take(rt, n * size, item_size)
    arrays.row = take(rt, n * size, item_size)
    if across:
        arrays.target = take(rt, n * size, item_size)
    else:
        arrays.column = take(rt, n * size, item_size)
    return arrays


cdef void open_group(
    Runtime* rt, Group* group, Index n, Index across, Index size, bint floats
) noexcept nogil:
    group.doubles = new_arrays(rt, n, across, size, sizeof(double))
    group.floats.weights = NULL
    if floats:
        group.floats = new_arrays(rt, n, across, size, sizeof(float))


cdef void fill_group(
    Runtime* rt, Group* group, Array first, Index stride, Index count, bint squared
) noexcept nogil:
    """With the moduli of `count` matrices that lie `stride` bytes apart, or with their squares."""
    cdef Mark mark = rt.free
    cdef Index n = group.doubles.n, across = group.doubles.across, lane
    cdef Lines moduli = Lines(n, NULL, NULL, NULL)
    cdef Array array = first
    cdef LaneSource source
    if across and is_complex(first.kind):
        moduli = rectangle_lines(rt, n - across, across)
    source.kind, source.line_stride, source.entry_stride = (
        first.kind, first.line_stride, first.entry_stride
    )
    source.ahead = group.doubles.width * stride
    group.used = group.full = 0
    for lane in range(count):
        source.matrices[lane] = array.data = first.data + lane * stride
        if not is_complex(first.kind):
            group.used |= lane_if(True, lane)
            continue
        group.used |= lane_if(make_moduli(rt, &array, &moduli), lane)
        source.matrices[lane] = <const char*>moduli.value
        source.kind, source.line_stride, source.entry_stride = DOUBLE, 8 * (across or n), 8
    for lane in range(count, group.doubles.width):
        source.matrices[lane] = source.matrices[0]
    if rt.failure:
        group.used = 0
    else:
        group.full = group.used & kernels.fill_lanes(
            &source, squared, &group.doubles, <float*>group.floats.weights
        )
    release(rt, mark)
