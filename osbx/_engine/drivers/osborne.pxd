from osbx._engine.state.problem cimport Problem
from osbx._engine.base.types cimport Index


cdef void begin(Problem* p) noexcept nogil
cdef void iterate(Problem* p, Index until) noexcept nogil
