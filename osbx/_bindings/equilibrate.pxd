from osbx._bindings.call cimport Call
from osbx._engine.base cimport types
from osbx._engine.equilibrate.rectangle cimport Table


cdef void describe(Table* table, shape, sums, start, scaling, witness)
cdef object watching(callback, size_t table, scaling)
cdef int open_table(
    Call call, Table* table, source, shape, const types.Settings* settings, sums, start, scaling,
    witness,
) except -1
