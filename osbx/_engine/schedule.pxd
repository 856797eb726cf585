from osbx._engine.problem cimport Problem
from osbx._engine.types cimport Method


cdef Method first_phase(Method method) noexcept nogil
cdef void adaptive(Problem* p) noexcept nogil
