"""Every row and column sum by log-sum-exp, with no transpose and no array of logarithms.

Fixed point measures this way, since its updates need neither.
"""

from libc.math cimport INFINITY

from osbx._engine.base.arithmetic cimport log_ratio
from osbx._engine.base.runtime cimport stopped
from osbx._engine.base.simd cimport kernels
from osbx._engine.base.types cimport Index, Lines, line_length, line_start, neighbor
from osbx._engine.state.log_window cimport LogWindow, log_of_entry, open_window


cdef enum:
    BATCH = 256

# Terms wait here, so that their exponentials can be taken together.
cdef struct Terms:
    Index count
    double[BATCH] z
    double* sum[BATCH]


cdef void add_terms(Terms* terms) noexcept nogil:
    cdef Index t
    kernels.exp(terms.count, terms.z, terms.z)
    for t in range(terms.count):
        terms.sum[t][0] += terms.z[t]
    terms.count = 0


cdef inline void add_term(Terms* terms, double z, double* total) noexcept nogil:
    terms.z[terms.count], terms.sum[terms.count] = z, total
    terms.count += 1
    if terms.count == BATCH:
        add_terms(terms)


cdef inline void visit_entries(Problem* p, Terms* terms) noexcept nogil:
    """Raise the tops or, given `terms`, add to the rests."""
    cdef Lines rows = p.rows.lines
    cdef const double* x = p.scaling.x
    cdef double* row_top = p.sums.row
    cdef double* column_top = p.sums.column
    cdef double* rests = p.sums.spare
    cdef double entry
    cdef Index k, j, e, first
    cdef LogWindow window
    open_window(&window, &p.rows.lines, p.settings.log_input)
    for k in range(p.n):
        first = line_start(&rows, k)
        for e in range(first, line_start(&rows, k + 1)):
            j, entry = neighbor(&rows, e, first), log_of_entry(&window, e)
            if j == k or entry == -INFINITY:
                continue
            if terms == NULL:
                row_top[k] = max(row_top[k], entry + (x[k] - x[j]))
                column_top[j] = max(column_top[j], entry + (x[k] - x[j]))
            else:
                add_term(terms, log_ratio(p.power, entry, x[k], x[j], row_top[k]), rests + 2 * k)
                add_term(
                    terms, log_ratio(p.power, entry, x[k], x[j], column_top[j]), rests + 2 * j + 1
                )
        if stopped(p.rt, 8 * line_length(&rows, k)):
            return


cdef void log_sums_by_rows(Problem* p) noexcept nogil:
    """The tops go to the sums, and the rests to `spare`, row and column in turn."""
    cdef Terms terms
    cdef Index k
    for k in range(p.n):
        p.sums.row[k] = p.sums.column[k] = -INFINITY
        p.sums.spare[2 * k] = p.sums.spare[2 * k + 1] = p.use_max
    visit_entries(p, NULL)
    if not p.use_max:
        terms.count = 0
        visit_entries(p, &terms)
        add_terms(&terms)
