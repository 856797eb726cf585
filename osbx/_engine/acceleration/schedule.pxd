from osbx._engine.state.problem cimport Problem, Progress
from osbx._engine.base.types cimport Index, Method


cdef Method first_phase(Method method) noexcept nogil
cdef bint sweeps_are_slow(const Progress* progress, Index sweeps, double goal) noexcept nogil
cdef void adaptive(Problem* p) noexcept nogil
