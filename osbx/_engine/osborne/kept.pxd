from osbx._engine.osborne.direct cimport Direct
from osbx._engine.osborne.hessenberg cimport Hessenberg
from osbx._engine.osborne.local_form cimport LocalForm
from osbx._engine.osborne.selection.variants cimport Selector
from osbx._engine.solver.problem cimport Problem

# What Osborne's sweeps keep between them. Zeroed, each part makes its arrays on first use.
cdef struct Kept:
    Selector selector
    LocalForm local
    Hessenberg hessenberg
    Direct direct
    bint is_opening  # the sweeps make every update at once, or balance cuts


cdef inline Kept* kept_by(const Problem* p) noexcept nogil:
    return <Kept*>p.kept
