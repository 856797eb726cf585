"""The engine's settings and reports, as Python sees them."""

cimport cython

import numpy as np

from osbx._bindings.cores import threads_for


@cython.final
cdef class Settings:
    def __init__(self, int workers, **values):
        self.values = dict(values, seed=0)
        self.workers = workers


cdef types.Report blank_report
types.clear_report(&blank_report)
REPORT = np.dtype([(name, type(value)) for name, value in dict(blank_report).items()])
assert REPORT.itemsize == sizeof(types.Report)


cdef int threads_now(Settings settings) except -1:
    return 1 if settings.workers == 1 else threads_for(settings.workers)
