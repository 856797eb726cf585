from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index
from osbx.linalg._shared.pairs cimport Number


cdef void add_product(Runtime* rt, Index n, Number* A, Number* B, Number* out) noexcept nogil
