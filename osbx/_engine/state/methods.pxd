from osbx._engine.base.types cimport Settings


cdef enum Trait:
    DRAWS = 1              # uses the seed
    COLORS = 2             # takes a colouring
    NEEDS_SUMS = 4         # cannot take norm=inf
    NEEDS_ALL_BITS = 8     # cannot take fixed_point
    SINGLE_PRECISION = 16  # gains from float records
    ANDERSON_IF_SLOW = 32
    NEWTON_IF_SLOW = 64
    NEWTON_FIRST = 128
    UNLISTED = 256         # Python's `method` does not take it

cdef struct Method:
    const char* name
    int traits

cdef enum:
    MOST_METHODS = 32

cdef Method[MOST_METHODS] methods
cdef int method_count

cdef int method_named(const char* name) noexcept nogil


cdef inline bint has_trait(const Settings* settings, int traits) noexcept nogil:
    return methods[settings.method].traits & traits != 0
