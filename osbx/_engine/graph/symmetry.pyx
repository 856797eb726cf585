"""Whether the moduli of a square matrix are symmetric, from its bipartite graph."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from osbx._engine.base.rng cimport next_word
from osbx._engine.base.runtime cimport stopped
from osbx._engine.base.types cimport Index, line_length, non_edge, prefetch


cdef enum:
    SAMPLES = 16
    AHEAD = 8
    TILE = 32  # rows whose mirror images share lines of the cache


cdef inline double size_at(const Lines* graph, Index e, bint log_input) noexcept nogil:
    return graph.value[e] + 0.0 if log_input else fabs(graph.value[e])


cdef bint sample_is_mirrored(const Lines* graph, bint log_input) noexcept nogil:
    """A few sparse entries tell of most matrices that they are not symmetric."""
    cdef Index n = graph.n // 2, t, k, e, other
    cdef double mirror
    for t in range(SAMPLES if n else 0):
        k = t * n // SAMPLES
        if line_length(graph, n + k) == 0:
            continue
        e = graph.start[n + k + 1] - 1 if t & 1 else graph.start[n + k]
        mirror = non_edge(log_input)
        for other in range(graph.start[n + graph.index[e]], graph.start[n + graph.index[e] + 1]):
            if graph.index[other] == k:
                mirror = size_at(graph, other, log_input)
        if mirror != size_at(graph, e, log_input):
            return False
    return True


cdef inline uint64_t fingerprint(Index low, Index high, double size) noexcept nogil:
    """The same for an entry and its mirror image."""
    cdef uint64_t state = 0
    memcpy(&state, &size, sizeof(double))
    state += low * 0xD1342543DE82EF95ULL + high * 0xA0761D6478BD642FULL
    return next_word(&state)


cdef bint halves_match(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil:
    """By a 64-bit sum of hashes, which needs neither a transpose nor sorted lines."""
    cdef Lines lines = graph[0]
    cdef Index n = lines.n // 2, k, j, e
    cdef uint64_t difference = 0
    cdef double absent = non_edge(log_input), size
    for k in range(n):
        for e in range(lines.start[n + k], lines.start[n + k + 1]):
            j, size = lines.index[e], size_at(&lines, e, log_input)
            if j < k and size != absent:
                difference += fingerprint(j, k, size)
            elif j > k and size != absent:
                difference -= fingerprint(k, j, size)
        if stopped(rt, 2 * line_length(&lines, n + k)):
            return False
    return difference == 0


cdef bint tiles_match(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil:
    cdef Lines lines = graph[0]
    cdef Index n = lines.n // 2, tile, low, k, j
    cdef bint match = True
    for tile in range((n + TILE - 1) // TILE):
        low = tile * TILE
        for j in range(low + 1, n):
            for k in range(0, <int>TILE + 1, 8):
                prefetch(lines.value + min((j + AHEAD) * n + low + k, n * n - 1))
            for k in range(low, min(low + TILE, j)):
                match &= (
                    size_at(&lines, k * n + j, log_input) == size_at(&lines, j * n + k, log_input)
                )
            if not match:
                return False
        if stopped(rt, 2 * TILE * n):
            return False
    return True


cdef bint is_symmetric(Runtime* rt, const Lines* graph, bint log_input) noexcept nogil:
    if graph.index == NULL:
        return tiles_match(rt, graph, log_input)
    return sample_is_mirrored(graph, log_input) and halves_match(rt, graph, log_input)
