from osbx._engine.base.runtime cimport Runtime
from osbx.linalg._eigen.dense.small cimport Member
from osbx.linalg._eigen.dense.small_qr cimport Eigensystem


cdef bint solve_pencil(Runtime* rt, Eigensystem* e, const Member* member) noexcept nogil
