from osbx._engine.base.runtime cimport Runtime
from osbx._engine.equilibrate.rectangle cimport Rectangle
from osbx._engine.solver.usual_operations cimport RemoteNorms

# Reads the matrix, targets and start, and writes the scalings and the job's report.
cdef void equilibrate(Runtime* rt, Rectangle* rect) noexcept nogil
# Writes the job's x to the caller's two scalings, and places the lines whose target is zero.
cdef void show_scaling(const Rectangle* rect) noexcept nogil
# `equilibrate` for a matrix that only `norms` can see, as the bipartite graph of its rows.
cdef void scale_remotely(Runtime* rt, Rectangle* rect, RemoteNorms norms) noexcept nogil
