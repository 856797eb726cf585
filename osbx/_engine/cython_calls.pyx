"""Checks the pointers, sizes and scratch of a call from Cython, and runs it.

`columns` is SQUARE for balancing. After each step, the runtime's failure says why it was refused.
"""

from libc.string cimport memcpy, memset

from osbx._engine.balance.call cimport solve
from osbx._engine.balance.stack cimport Stack, most_lane_bytes, solve_stack_alone
from osbx._engine.base.runtime cimport has_room, open_runtime, take
from osbx._engine.base.simd cimport DOUBLE
from osbx._engine.base.types cimport (
    BAD_OPTIONS, BAD_STRUCTURE, MAX_ORDER, NO_MEMORY, OK, clear_report, is_dense, stored,
)
from osbx._engine.equilibrate.call cimport equilibrate
from osbx._engine.equilibrate.rectangle cimport BY_SWEEPS, conflict_in_scaling
from osbx._engine.matrix.apply cimport Diagonal, make_diagonals, scale_lines
from osbx._engine.matrix.array cimport (
    adopt_dense, adopt_rectangle, contiguous_lines, is_complex, item_size,
)
from osbx._engine.matrix.checks cimport SQUARE, adopt_csr
from osbx._engine.solver.job cimport Job
from osbx._engine.solver.methods cimport (
    DRAWS, NEEDS_SUMS, NEWTON_IF_SLOW, has_trait, method_count, methods,
)

cdef enum:
    BYTES_PER_INDEX = 384
    BYTES_FIXED = 4096
    # Newton adds its edges, their factorisation and a path.
    NEWTON_BYTES_PER_ENTRY = 232
    NEWTON_BYTES_PER_INDEX = 400


cdef Index scratch_bytes(Index n, double entries, int per_entry, int method) noexcept nogil:
    cdef double size = entries * per_entry + <double>n * <int>BYTES_PER_INDEX + <int>BYTES_FIXED
    if 0 <= method < method_count and methods[method].traits & NEWTON_IF_SLOW:
        size += entries * <int>NEWTON_BYTES_PER_ENTRY + <int>BYTES_FIXED
        size += <double>n * <int>NEWTON_BYTES_PER_INDEX
    if not (0 <= n <= MAX_ORDER and entries >= 0 and size < PY_SSIZE_T_MAX // 2):
        return -1
    return <Index>size


cdef Index stack_bytes(Index n, double entries, int method) noexcept nogil:
    cdef Index alone = scratch_bytes(n, entries, BYTES_PER_ANY_ENTRY, method)
    return alone if alone < 0 else alone + most_lane_bytes(n, <Index>entries)


cdef void open_request(Request* r, bint may_ask, void* scratch, Index size) noexcept nogil:
    memset(&r.rect, 0, sizeof(Rectangle))
    clear_report(&r.rect.job.report)
    open_runtime(&r.rt, scratch, 0 if scratch == NULL else max(size, 0), False)
    r.rect.job.settings, r.may_ask, r.is_stack, r.count = &r.settings, may_ask, False, 1


cdef bint can_take(
    Request* r, bint is_sound, Kind kind, Index rows, Index columns, double entries, int per_entry
) noexcept nogil:
    if r.rt.failure:
        return False
    cdef bint fits = 0 <= rows <= MAX_ORDER and SQUARE <= columns <= MAX_ORDER
    cdef Index n = rows + max(columns, 0) if fits else -1
    cdef Index worst_case = (
        stack_bytes(n, entries, r.settings.method) if r.is_stack
        else scratch_bytes(n, entries, per_entry, r.settings.method)
    )
    r.rect.size[0], r.rect.size[1] = rows, columns
    if (r.settings.log_input or r.rect.is_signed) and is_complex(kind):
        r.rt.failure = BAD_OPTIONS
    elif worst_case < 0 or not is_sound:
        r.rt.failure = BAD_STRUCTURE
    elif not has_room(&r.rt, scratch_bytes(n, 0, 0, -1) if r.may_ask else worst_case):
        r.rt.failure, r.may_ask = NO_MEMORY, False
    else:
        r.entries = <Index>entries
    return not r.rt.failure


cdef void take_dense(
    Request* r, Index rows, Index columns, const void* a, Kind kind, Index leading, int layout
) noexcept nogil:
    cdef Job* job = &r.rect.job
    cdef Index width = rows if layout or columns == SQUARE else columns
    cdef Index lines = columns if layout and columns != SQUARE else rows
    cdef double entries = <double>lines * width
    cdef bint is_sound = (
        (a != NULL or entries * r.count == 0) and leading >= width and layout in (0, 1)
        and lines - 1 <= most_matrices(<double>leading * item_size(kind))
    )
    if not can_take(r, is_sound, kind, rows, columns, entries, BYTES_PER_DENSE_ENTRY):
        return
    job.array = contiguous_lines(a, kind, leading if lines > 1 else width)
    r.rect.transposed = layout
    if columns == SQUARE:
        adopt_dense(&r.rt, &job.matrix, rows, &job.array)
    else:
        adopt_rectangle(&r.rt, &job.matrix, lines, width, &job.array)


cdef void take_csr(
    Request* r, Index rows, Index columns, Index nnz, const InputIndex* indptr,
    const InputIndex* indices, const void* data, Kind kind, Duplicates duplicates,
) noexcept nogil:
    cdef Job* job = &r.rect.job
    cdef bint is_sound = indptr != NULL and (
        nnz == 0 or (indices != NULL and (data != NULL or r.count == 0))
    )
    if not can_take(r, is_sound, kind, rows, columns, nnz, BYTES_PER_SPARSE_ENTRY):
        return
    if r.rect.transposed and columns != SQUARE:
        rows, columns = columns, rows
    job.array = contiguous_lines(data, kind, 0)
    adopt_csr(
        &r.rt, &job.matrix, rows, columns, nnz, indptr, indices,
        <const double*>data if kind == DOUBLE else NULL, duplicates, &job.report,
    )
    if job.report.row >= 0:  # by the caller's row and column, and not by vertices
        job.report.row -= max(columns, 0)
    if r.rect.transposed:
        job.report.row, job.report.column = job.report.column, job.report.row


cdef inline bint lacks(Request* r, const void* vector, Index size) noexcept nogil:
    if not r.rt.failure and vector == NULL and size > 0:
        r.rt.failure = BAD_STRUCTURE
    r.rect.job.report.status = r.rt.failure
    return r.rt.failure != OK


cdef bint can_balance(Request* r, const double* x) noexcept nogil:
    if not r.rt.failure and (r.rect.rule != BY_SWEEPS or r.rect.is_signed or r.rect.skips_empty):
        r.rt.failure = BAD_OPTIONS
    r.rect.job.transposed = r.rect.transposed
    return not lacks(r, x, r.rect.job.matrix.n if r.count else 0)


cdef void run_balance(Request* r, const double* x0, double* x, Vertex* labels) noexcept nogil:
    """A caller who is asked for more scratch still needs x0, which may be x."""
    cdef Job* job = &r.rect.job
    cdef Index size = job.matrix.n * sizeof(double)
    cdef void* start = NULL
    if not can_balance(r, x):
        return
    if r.may_ask and x0 == x != NULL:
        start = take(&r.rt, size, 1)
    if start != NULL:
        memcpy(start, x0, size)
    job.x0, job.x, job.labels = x0, x, labels
    solve(&r.rt, job)
    if r.rt.failure == NO_MEMORY and start != NULL:
        memcpy(x, start, size)


cdef bint lie_apart(const Request* r, Index stride) noexcept nogil:
    """Whether the matrices follow one another, or are dense and stand side by side."""
    cdef const Job* job = &r.rect.job
    cdef Index n = job.matrix.n, size = item_size(job.array.kind)
    cdef Index leading = job.array.line_stride // size
    if stride < 0 or r.count > most_matrices(max(<double>stride * size, 8.0 * n)):
        return False
    if r.count < 2 or not is_dense(&job.matrix):
        return r.count < 2 or stride >= r.entries
    return stride >= (n - 1) * leading + n or (n <= stride <= (leading - n) // (r.count - 1))


cdef void run_stack(
    Request* r, Index stride, const double* x0, double* x, Recorder recorder
) noexcept nogil:
    if not (r.rt.failure or lie_apart(r, stride)):
        r.rt.failure = BAD_STRUCTURE
    if not can_balance(r, x) or r.count == 0:
        return
    cdef Job* job = &r.rect.job
    job.x0, job.x, r.settings.skips_invalid = x0, x, True
    cdef Stack stack = Stack(job[0], r.count, stride * item_size(job.array.kind), recorder)
    solve_stack_alone(&r.rt, &stack)
    job.report.status = r.rt.failure


cdef void run_equilibrate(
    Request* r, const double* row_sums, const double* column_sums, const double* x0,
    const double* y0, double* x, double* y,
) noexcept nogil:
    cdef Rectangle* rect = &r.rect
    cdef const Settings* s = &r.settings
    if not r.rt.failure and (
        has_trait(s, DRAWS | NEEDS_SUMS) or (x0 == NULL) != (y0 == NULL)
        or conflict_in_scaling(
            s, rect.rule, rect.is_signed, not row_sums == column_sums == NULL, x0 != NULL
        )
    ):
        r.rt.failure = BAD_OPTIONS
    if not (lacks(r, x, rect.size[0]) or lacks(r, y, rect.size[1])):
        rect.sums[0], rect.start[0], rect.scaling[0] = row_sums, x0, x
        rect.sums[1], rect.start[1], rect.scaling[1] = column_sums, y0, y
        equilibrate(&r.rt, rect)


cdef void run_apply(Request* r, const double* x, const double* y, void* out) noexcept nogil:
    cdef Job* job = &r.rect.job
    cdef Index rows = r.rect.size[0], columns = r.rect.size[1]
    cdef bint exact = r.settings.power_of_two
    cdef Diagonal d
    if lacks(r, x, rows) or lacks(r, y, columns) or lacks(r, out, stored(&job.matrix)):
        return
    if columns == SQUARE:
        d = make_diagonals(&r.rt, rows, x, rows, NULL, -1 if r.rect.transposed else 1, exact)
    elif r.rect.transposed:
        d = make_diagonals(&r.rt, columns, y, rows, x, 1, exact)
    else:
        d = make_diagonals(&r.rt, rows, x, columns, y, 1, exact)
    d.is_signed = r.rect.is_signed and columns != SQUARE
    scale_lines(&r.rt, &d, &job.matrix, &job.array, <char*>out)
    job.report.status = r.rt.failure
