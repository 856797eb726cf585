"""The entry point from Python to row-and-column scaling. Shapes and types have been checked."""

cimport numpy as cnp

import numpy as np

from osbx._bindings.call import REPORT

from libc.string cimport memset

from osbx._bindings.call cimport Settings, complete, data, notify, threads_now, view_of
from osbx._engine.base.runtime cimport SMALL_SCRATCH
from osbx._engine.base.types cimport Index, Report, Vertex
from osbx._engine.equilibrate.call cimport equilibrate, show_scaling
from osbx._engine.equilibrate.rectangle cimport MATCHING, SWEEPS, TWO_PASSES, adopt_table
from osbx._engine.equilibrate.stack cimport Tables, equilibrate_tables
from osbx._engine.matrix.checks cimport ADD

cnp.import_array()

RULES = {"matching": MATCHING, "lapack": TWO_PASSES}


cdef cnp.ndarray zeros(cnp.npy_intp size, int kind):
    return cnp.PyArray_ZEROS(1, &size, kind, 0)


cdef void describe(Table* table, shape, sums, start, scaling, witness):
    cdef int axis
    memset(table, 0, sizeof(Table))
    for axis in range(2):
        table.size[axis], table.sums[axis] = shape[axis], <double*>data(sums[axis])
        table.start[axis] = <double*>data(start[axis])
        table.scaling[axis] = <double*>data(scaling[axis])
        table.witness[axis] = <char*>data(witness[axis])


cdef dict take_request(Table* table, request, tuple stack):
    """Returns the arrays that the request adds to the result, by name."""
    cdef dict lines = {}
    cdef int axis
    table.rule, table.is_signed = RULES.get(request.method, SWEEPS), request.is_signed
    table.skips_empty = request.skips_empty
    for axis, name in enumerate(("empty_rows", "empty_columns") if table.skips_empty else ()):
        lines[name] = np.zeros((*stack, table.size[axis]), bool)
        table.empty[axis], table.is_scalar[axis] = <char*>data(lines[name]), request.is_scalar[axis]
    if table.rule == MATCHING:
        lines["matching"] = np.empty((*stack, table.size[0]), np.int32)
        table.matching = <Vertex*>data(lines["matching"])
        memset(table.matching, 0xFF, cnp.PyArray_NBYTES(lines["matching"]))
    return lines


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


def equilibrate_stack(cnp.ndarray source, bint log_input, Settings settings, request):
    """x, y, the reports, the widenings and the other arrays, for a three-dimensional array."""
    cdef types.Settings values = complete(settings, log_input, 0)
    cdef Index count = source.shape[0]
    cdef Call call = Call.__new__(Call)
    cdef Tables tables
    shape = source.shape[1], source.shape[2]
    # An allocator keeps one large block for the next call, where it would give two back.
    both, reports = np.zeros(count * sum(shape)), np.zeros(count, REPORT)
    halves = both[:count * shape[0]], both[count * shape[0]:]
    scaling = [own.reshape(count, size) for own, size in zip(halves, shape)]
    describe(&tables.first, shape, request.sums, request.start, scaling, (None, None))
    lines, widenings = take_request(&tables.first, request, (count,)), np.zeros(count)
    tables.count, tables.widenings = count, <double*>data(widenings)
    tables.first.job.array, tables.first.job.settings = view_of(source), &values
    tables.stride, tables.reports = source.strides[0], <Report*>data(reports)
    for axis in range(2):
        tables.sums_stride[axis] = 0 if np.ndim(request.sums[axis]) < 2 else shape[axis]
    call.open(NULL, 0, threads_now(settings))
    with nogil:
        equilibrate_tables(&call.rt, &tables)
    call.finish()
    return *scaling, reports, widenings, lines


def equilibrate_one(source, shape, bint log_input, Settings settings, request, callback):
    """The same for one matrix, and flags for the lines that show targets to be infeasible."""
    cdef types.Settings values = complete(settings, log_input, 0)
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Table table
    scaling = [zeros(size, cnp.NPY_FLOAT64) for size in shape]
    witness = [zeros(size, cnp.NPY_BOOL) for size in shape]
    call.open(scratch, SMALL_SCRATCH, threads_now(settings))
    open_table(call, &table, source, shape, &values, request.sums, request.start, scaling, witness)
    lines = take_request(&table, request, ())
    if callback is not None:
        call.observer, table.job.observer = watching(callback, <size_t>&table, scaling), notify
    with nogil:
        equilibrate(&call.rt, &table)
    call.observer = None
    call.finish()
    return *scaling, table.job.report, table.widening, lines, witness


cdef object watching(callback, size_t table, scaling):
    def observe(sweep, imbalance, potential):
        show_scaling(<Table*>table)
        return callback(sweep, scaling[0].copy(), imbalance, potential, scaling[1].copy())

    return observe
