from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index
from osbx._engine.solver.job cimport Job
from osbx._engine.solver.usual_operations cimport RemoteNorms

ctypedef double (*Figure)(Runtime* rt, const Job* job, const double* x) noexcept nogil

cdef void solve(Runtime* rt, Job* job) noexcept nogil
cdef double measure_given(Runtime* rt, Job* job, const double* x, Figure figure) noexcept nogil
cdef void solve_remotely(Runtime* rt, Job* job, Index n, RemoteNorms norms) noexcept nogil
