from osbx._engine.base.types cimport Lines
from osbx._engine.mean_cycle.policy cimport Policy


cdef bint improve_by_sweep(Policy* policy, bint backward) noexcept nogil
cdef bint improve_by_spreading(Policy* policy, const Lines* columns, bint backward) noexcept nogil
