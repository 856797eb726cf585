# What the operations of this folder keep between sweeps. It starts as zeros.

from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem

# sweeps.pyx. The sums across dense lines as they will be if the lines are updated next.
cdef struct Ahead:
    Index version       # once they have been
    Index made_at
    double overshoot
    double* sums

# stages.pyx
cdef struct Stages:
    double power        # of the next stage; zero before the first
    double window       # in the logarithms of the entries, for the next stage
    Index last_stages   # that have been made
    double* x           # from the last stage, without the part that the targets explain

cdef struct Kept:
    Ahead ahead
    Stages stages


cdef inline Kept* kept_by(const Problem* p) noexcept nogil:
    return <Kept*>p.kept
