cimport cython
from libc.stdint cimport uint64_t

cimport osbx._engine.base.types as types


@cython.final
cdef class Settings:
    cdef types.Settings values
    cdef int workers


cdef int threads_now(Settings settings) except -1


cdef inline types.Settings complete(Settings settings, bint log_input, uint64_t seed) noexcept:
    cdef types.Settings values = settings.values
    values.log_input, values.seed = log_input, seed
    return values
