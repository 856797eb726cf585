"""The entry point from Python to row-and-column scaling. Shapes and types have been checked."""

cimport numpy as cnp

import numpy as np

from osbx._bindings.settings import REPORT

from libc.string cimport memset

from osbx._bindings.call cimport data, notify, view_of
from osbx._bindings.settings cimport Settings, complete
from osbx._engine.base.runtime cimport SMALL_SCRATCH, Mark, Runtime, release, stopped
from osbx._engine.base.types cimport Index, Report, Vertex
from osbx._engine.calls.equilibrate cimport adopt_table, equilibrate, write_scaling
from osbx._engine.drivers.batches cimport Batches, next_batch, share_batches, skip_if_refused
from osbx._engine.graph.matrix cimport ADD

cnp.import_array()

# The arrays of a whole stack, and the first matrix. A stride of zero shares targets among all.
cdef struct Tables:
    Table first
    Index stride
    Index[2] sums_stride
    Report* reports


cdef void describe(Table* table, shape, sums, start, scaling, witness):
    cdef int axis
    memset(table, 0, sizeof(Table))
    for axis in range(2):
        table.size[axis], table.sums[axis] = shape[axis], <double*>data(sums[axis])
        table.start[axis] = <double*>data(start[axis])
        table.scaling[axis] = <double*>data(scaling[axis])
        table.witness[axis] = <Vertex*>data(witness[axis])


cdef int open_table(
    Call call, Table* table, source, shape, const types.Settings* settings, sums, start, scaling,
    witness,
) except -1:
    """For one matrix. The other arguments are pairs of vectors, or of None."""
    describe(table, shape, sums, start, scaling, witness)
    table.job.settings = settings
    if cnp.PyArray_Check(source):
        table.job.array = view_of(source)
        adopt_table(&call.rt, table)
    else:
        table.transposed = call.adopt(source, ADD, &table.job.matrix, &table.job.report)
    return 0


cdef void solve_one(Runtime* rt, const Tables* tables, Index which) noexcept nogil:
    cdef Table table = tables.first
    cdef Mark mark = rt.free
    cdef int axis
    for axis in range(2):
        if table.sums[axis] != NULL:
            table.sums[axis] += which * tables.sums_stride[axis]
        if table.start[axis] != NULL:
            table.start[axis] += which * table.size[axis]
        table.scaling[axis] += which * table.size[axis]
    table.job.array.data += which * tables.stride
    adopt_table(rt, &table)
    equilibrate(rt, &table)
    tables.reports[which] = table.job.report
    skip_if_refused(rt, tables.first.job.settings)
    release(rt, mark)


cdef void solve_batches(Runtime* rt, void* argument, Batches* batches) noexcept nogil:
    cdef const Tables* tables = <Tables*>argument
    cdef Index low = 0, high = 0, entries = tables.first.size[0] * tables.first.size[1]
    while next_batch(rt, batches, &low, &high):
        while low < high and not stopped(rt, 8 * entries + 64):
            solve_one(rt, tables, low)
            low += 1


def equilibrate_stack(cnp.ndarray source, bint log_input, Settings settings, sums, start):
    """x, y and the reports for a three-dimensional array. Targets have one row, or one for each."""
    cdef types.Settings values = complete(settings, log_input, 0)
    cdef Index count = source.shape[0], entries = source.shape[1] * source.shape[2]
    cdef Call call = Call.__new__(Call)
    cdef Tables tables
    shape = source.shape[1], source.shape[2]
    scaling, reports = [np.zeros((count, size)) for size in shape], np.zeros(count, REPORT)
    describe(&tables.first, shape, sums, start, scaling, (None, None))
    tables.first.job.array, tables.first.job.settings = view_of(source), &values
    tables.stride, tables.reports = source.strides[0], <Report*>data(reports)
    for axis in range(2):
        tables.sums_stride[axis] = 0 if np.ndim(sums[axis]) < 2 else shape[axis]
    call.open(NULL, 0, settings.workers)
    with nogil:
        share_batches(&call.rt, solve_batches, &tables, count, entries, 1)
    call.finish()
    return *scaling, reports


def equilibrate_one(source, shape, bint log_input, Settings settings, sums, start, callback):
    """x, y, the report, and flags for the rows and columns that show targets to be infeasible."""
    cdef types.Settings values = complete(settings, log_input, 0)
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Table table
    scaling = [np.zeros(size) for size in shape]
    witness = [np.zeros(size, np.int32) for size in shape]
    call.open(scratch, SMALL_SCRATCH, settings.workers)
    open_table(call, &table, source, shape, &values, sums, start, scaling, witness)
    if callback is not None:
        call.observer, table.job.observer = watching(callback, <size_t>&table, scaling), notify
    with nogil:
        equilibrate(&call.rt, &table)
    call.observer = None
    call.finish()
    return *scaling, table.job.report, witness


def watching(callback, size_t table, scaling):
    def observe(sweep, imbalance, potential):
        write_scaling(<Table*>table)
        return callback(sweep, scaling[0].copy(), imbalance, potential, scaling[1].copy())

    return observe
