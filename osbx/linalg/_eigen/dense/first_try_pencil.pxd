from osbx._engine.base.runtime cimport Runtime
from osbx.linalg._eigen.dense.lapack cimport Eigensystem
from osbx.linalg._eigen.dense.small cimport Member


# Writes the member's values, errors and vectors, working in `e`. False unless they are accepted.
cdef bint solve_pencil(Runtime* rt, Eigensystem* e, const Member* member) noexcept nogil
