from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index
from osbx._engine.equilibrate.margins cimport Margins
from osbx._engine.equilibrate.rectangle cimport Table


cdef Margins read_targets(Runtime* rt, Table* table) noexcept nogil
cdef bint has_plain_targets(Runtime* rt, Table* table, double* target) noexcept nogil
cdef bint wants_equal_sides(Runtime* rt, const Table* table) noexcept nogil
cdef void refuse_line(Runtime* rt, Table* table, Index k) noexcept nogil
cdef void refuse_bare_line(Runtime* rt, Table* table, const Margins* given) noexcept nogil
cdef void split(Runtime* rt, Table* table, const Margins* given) noexcept nogil
