from osbx._bindings.call cimport Call
from osbx._engine.base cimport types
from osbx._engine.equilibrate.rectangle cimport Rectangle

# Zeroes `rect`, and points it at these pairs of vectors, or of None.
cdef void describe(Rectangle* rect, shape, sums, start, scaling, witness)
# An observer that writes the present x to `scaling`, and hands copies to the callback.
cdef object watching(callback, size_t rect, scaling)
# `describe`, and then gives `rect` its settings and the lines of one matrix.
cdef int take_matrix(
    Call call, Rectangle* rect, source, shape, const types.Settings* settings, sums, start, scaling,
    witness,
) except -1
