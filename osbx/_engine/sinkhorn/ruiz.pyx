"""Ruiz's table: Sinkhorn's graph under the maximum norm, with every update made at once."""

from libc.math cimport INFINITY

from osbx._engine.sinkhorn.operations cimport sinkhorn_operations
from osbx._engine.state.operations cimport Advice
from osbx._engine.state.problem cimport Problem
from osbx._engine.state.sweep cimport update_all


cdef bint takes_maxima(const Job* job) noexcept nogil:
    return job.settings.norm == INFINITY


cdef void advise(const Problem* p, Advice* advice) noexcept nogil:
    sinkhorn_operations().advise(p, advice)
    advice.sweeps_suffice = True  # each halves the logarithm of every maximum


cdef Operations ruiz_operations() noexcept nogil:
    cdef Operations table = sinkhorn_operations()
    table.sweep = update_all
    table.advise = advise
    return table
