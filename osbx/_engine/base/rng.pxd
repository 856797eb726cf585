# SplitMix64 (Steele, Lea and Flood 2014). One word of state gives each component its own stream.

from libc.stdint cimport uint64_t

from osbx._engine.base.types cimport Index, Vertex


cdef inline uint64_t next_word(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """A draw from [0, 1)."""
    return <Index>(next_word(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Index below(uint64_t* state, Index count) noexcept nogil:
    return <Index>(uniform(state) * count)


cdef inline void draw_permutation(uint64_t* state, Vertex* order, Index count) noexcept nogil:
    cdef Index k, place
    for k in range(count):
        place = below(state, k + 1)
        order[k] = order[place] if place < k else 0
        order[place] = <Vertex>k
