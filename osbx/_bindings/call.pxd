cimport cython

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Report
from osbx._engine.graph.matrix cimport Duplicates


@cython.final
cdef class Call:
    cdef Runtime rt
    cdef object error
    cdef object observer
    cdef double next_check

    cdef void open(self, void* scratch, Index size, int workers) noexcept
    cdef int finish(self) except -1
    cdef bint adopt(self, source, Duplicates duplicates, Lines* matrix, Report* report) except -1
    cdef bint observe(self, Index sweep, double imbalance, double potential) noexcept
