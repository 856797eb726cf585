from osbx._engine.base.simd cimport Kind


cdef void xgebal(
    Kind kind, char job, int n, void* a, int leading, int* low, int* high, void* scale, int* info
) noexcept nogil
