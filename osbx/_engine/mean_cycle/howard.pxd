from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines
from osbx._engine.mean_cycle.policy cimport Cycle

# Writes a least cycle and the potentials that prove it so, and counts the rounds.
cdef Index iterate_policy(
    Runtime* rt, const Lines* rows, double* potential, Cycle* best
) noexcept nogil
