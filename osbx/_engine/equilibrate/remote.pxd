from osbx._engine.base.runtime cimport Runtime
from osbx._engine.equilibrate.rectangle cimport Rectangle
from osbx._engine.solver.operations cimport Operations

# The operations for sums, and for maxima.
cdef Operations remote_sinkhorn_operations() noexcept nogil
cdef Operations remote_ruiz_operations() noexcept nogil
# The largest |log |entry||. The report says whether the entries are sound.
cdef double check_block(Runtime* rt, Rectangle* rect) noexcept nogil
# At the scalings in `start`, write the logarithms of the p-norms to `scaling`.
cdef void measure_block(Runtime* rt, Rectangle* rect, double largest) noexcept nogil
