"""The table of methods. Its traits tell the front ends what each takes, and `auto` what to try."""

from libc.string cimport strcmp


cdef int method_named(const char* name) noexcept nogil:
    cdef int code = 0
    while strcmp(methods[code].name, name):
        code += 1
    return code


cdef void add_method(const char* name, int traits) noexcept:
    global method_count
    methods[method_count] = Method(name, traits)
    method_count += 1


# The places of the first eight are frozen: they are the values of cython_balance.Method.
add_method("anderson", ANDERSON_IF_SLOW | UNLISTED)
add_method("cyclic", 0)
add_method("reshuffle", DRAWS | SINGLE_PRECISION)
add_method("random", DRAWS | SINGLE_PRECISION)
add_method("greedy", NEEDS_SUMS | NEEDS_ALL_BITS | SINGLE_PRECISION)
add_method("weighted", DRAWS | NEEDS_SUMS | SINGLE_PRECISION)
add_method("auto", ANDERSON_IF_SLOW | NEWTON_IF_SLOW)
add_method("newton", NEWTON_FIRST | NEWTON_IF_SLOW | NEEDS_SUMS | NEEDS_ALL_BITS)
add_method("block-random", DRAWS | COLORS | SINGLE_PRECISION)
add_method("block-reshuffle", DRAWS | COLORS | SINGLE_PRECISION)
add_method("block-greedy", COLORS | NEEDS_SUMS | NEEDS_ALL_BITS)
