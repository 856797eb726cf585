# cython: boundscheck=False, wraparound=False
"""The machine's limit for Random Osborne: a loop that reads what it reads, and computes nothing."""

cdef extern from *:
    void __builtin_prefetch(const void* address) nogil


def read_lines(
    const Py_ssize_t[::1] start, const int[:, ::1] entries, const int[::1] order,
    const int[::1] scaling,
):
    """An entry is an index and a value. `scaling`, unless None, is read at each index too."""
    cdef Py_ssize_t t, e, line
    cdef unsigned total = 0
    cdef bint gather = scaling is not None
    for t in range(order.shape[0] - 16):
        __builtin_prefetch(&start[order[t + 16]])
        for line in range(4):
            __builtin_prefetch(&entries[start[order[t + 8]], 0] + 16 * line)
        for e in range(start[order[t]], start[order[t] + 1]):
            total += entries[e, 1] ^ (scaling[entries[e, 0]] if gather else entries[e, 0])
    return total
