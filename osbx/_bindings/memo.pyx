"""Remembers a function's last call, in less time than it takes to hash the arguments."""

cimport cython
from cpython.tuple cimport PyTuple_GET_ITEM


cdef bint are_identical(tuple these, tuple those) noexcept:
    cdef Py_ssize_t k
    for k in range(len(these)):
        if PyTuple_GET_ITEM(these, k) != PyTuple_GET_ITEM(those, k):
            return False
    return True


@cython.final
cdef class LastCall:
    """`cached` is tried first. It raises TypeError for arguments that could change, which then go
    to `uncached` and are not remembered."""

    cdef object cached, uncached, result
    cdef tuple arguments

    def __init__(self, cached, uncached):
        self.cached, self.uncached, self.arguments = cached, uncached, ()

    def __call__(self, *arguments):
        if 0 < len(arguments) == len(self.arguments) and are_identical(arguments, self.arguments):
            return self.result
        try:
            result = self.cached(*arguments)
        except TypeError:
            pass
        else:
            self.arguments, self.result = arguments, result
            return result
        return self.uncached(*arguments)
