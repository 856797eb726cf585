"""The list of methods. Its traits tell the front ends what each takes, and `auto` what to try."""

from libc.string cimport strcmp

from osbx._engine.base.types cimport is_nearly_full


cdef int method_named(const char* name) noexcept nogil:
    cdef int code = 0
    while strcmp(methods[code].name, name):
        code += 1
    return code


cdef void add_method(const char* name, int traits, const char* equilibrate_name=NULL) noexcept:
    global method_count
    if equilibrate_name == NULL:
        equilibrate_name = name
    methods[method_count] = Method(name, equilibrate_name, traits)
    method_count += 1


# The places of the first eight are frozen: they are the values of cython_balance.Method.
add_method("anderson", ANDERSON_IF_SLOW | UNLISTED)
add_method("cyclic", 0, "sinkhorn")  # which is the cyclic order on the bipartite graph
add_method("reshuffle", DRAWS | SINGLE_PRECISION)
add_method("random", DRAWS | SINGLE_PRECISION)
add_method("greedy", NEEDS_SUMS | NEEDS_ALL_BITS | SINGLE_PRECISION)
add_method("weighted", DRAWS | NEEDS_SUMS | SINGLE_PRECISION)
add_method("auto", ANDERSON_IF_SLOW | NEWTON_IF_SLOW)
add_method("newton", NEWTON_FIRST | NEWTON_IF_SLOW | NEEDS_SUMS | NEEDS_ALL_BITS)
add_method("block-random", DRAWS | COLORS | SINGLE_PRECISION)
add_method("block-reshuffle", DRAWS | COLORS | SINGLE_PRECISION)
add_method("block-greedy", COLORS | NEEDS_SUMS | NEEDS_ALL_BITS)


# Which phase a method starts in, and when its first sweeps have become too slow.
#
# These need only numbers, so a SIMD lane decides as a whole problem does.

cdef enum:
    LEAST_FULL_ORDER = 12  # a smaller matrix mixes too slowly for updates at once

SLOW_RATE = 0.6

cdef int CYCLIC = method_named("cyclic")
cdef int BY_NEWTON = method_named("newton")
cdef int[6] METHOD_OF_PHASE = [
    CYCLIC, CYCLIC, CYCLIC, method_named("anderson"), BY_NEWTON, BY_NEWTON
]


cdef Phase first_phase(const Settings* settings) noexcept nogil:
    return NEWTON if has_trait(settings, NEWTON_FIRST) else OPENING


cdef bint may_adapt(const Settings* settings) noexcept nogil:
    return has_trait(settings, ANDERSON_IF_SLOW) and not (
        settings.fixed_point or settings.norm == INFINITY
    )


cdef bint starts_at_once(const Settings* settings, Index n, Index edges) noexcept nogil:
    return n >= LEAST_FULL_ORDER and is_nearly_full(n, edges) and may_adapt(settings)


cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil:
    if has_trait(settings, ANDERSON_IF_SLOW):
        return METHOD_OF_PHASE[<int>phase]
    return settings.method
