from libc.stdint cimport uint64_t

from osbx._engine.base.types cimport Settings, Vertex
from osbx._engine.selection.coloring cimport Coloring
from osbx._engine.selection.tracker cimport Tracker
from osbx._engine.state.problem cimport Problem

# What the variants keep between sweeps. Zeroed, each part makes its arrays on first use.
cdef struct Selector:
    uint64_t random
    Vertex* order
    Tracker tracker
    Coloring coloring

ctypedef void (*Sweep)(Problem* p, Selector* s) noexcept nogil

cdef enum Trait:
    DRAWS = 1              # uses the seed
    COLORS = 2             # takes a colouring
    NEEDS_SUMS = 4         # cannot take norm=inf
    NEEDS_ALL_BITS = 8     # cannot take fixed_point
    SINGLE_PRECISION = 16  # gains from float records, and reads no sum within a sweep
    ANDERSON_IF_SLOW = 32
    NEWTON_IF_SLOW = 64
    NEWTON_FIRST = 128
    UNLISTED = 256         # Python's `method` does not take it

cdef struct Method:
    const char* name
    Sweep sweep
    int traits

cdef enum:
    MOST_METHODS = 32

cdef Method[MOST_METHODS] methods
cdef int method_count

cdef int method_named(const char* name) noexcept nogil


cdef inline bint has_trait(const Settings* settings, int traits) noexcept nogil:
    return methods[settings.method].traits & traits != 0
