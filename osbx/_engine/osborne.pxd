from osbx._engine.problem cimport Problem
from osbx._engine.types cimport Index


cdef void begin(Problem* p) noexcept nogil
cdef void iterate(Problem* p, Index until) noexcept nogil
