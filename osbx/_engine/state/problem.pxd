# One irreducible matrix and its current scaling, in either of two forms.
#
# Log form: x itself, and the logarithms of the entries. It works at any range.
# Linear form: K_ij = e^(p level) * weight_ij * scale_i * inverse_j, where
# scale = e^(p (x - base)) = 1 / inverse. An update is then multiply-add, and x is stale
# until `sync_x`.

from libc.stdint cimport uint64_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport LINEAR_RANGE, Index, Lines, Method, Settings, Status, Vertex


cdef enum:
    WIDEST_SCALE = 300  # the largest |log scale| that the linear form starts from

cdef struct Side:
    Lines entries
    const double* logs      # NULL until needed
    const double* weights   # NULL until needed; they may carry the sign of the entry
    double* log_store
    double* weight_store

# What the updates of a sweep saw, at no extra cost.
cdef struct Tally:
    double gap        # sum of |r_k - c_k|
    double mass       # sum of r_k + c_k
    double skew       # largest strict imbalance
    double lightest   # log form only: the range of log(r_k c_k) / 2p, and the largest step
    double heaviest
    double step

cdef struct Grid:
    double entry      # the paper's gamma; zero without fixed point
    double iterate    # the paper's tau
    double cutoff     # log-sum-exp drops terms this far below the largest

# The memory of the stopping rule.
cdef struct Progress:
    bint finished
    Status outcome
    double estimate
    double rate
    double correction
    Index next_check
    double best
    Index last_gain
    double best_at_gain
    double reach_at_gain

cdef struct Problem:
    Index n
    Runtime* rt
    const Settings* settings
    double tol
    double power
    bint strict
    bint use_max
    bint transposed      # the rows are the caller's columns; only the maximum norm can tell
    Grid grid
    Index max_sweeps

    Side rows
    Side columns
    bint has_columns
    bint reusable        # whether new values will come for the same pattern
    Index* origin

    double* x
    double reach         # the largest |x| when last looked at
    bint linear
    bint x_is_current
    bint has_base
    double* base
    double level
    double* scale
    double* inverse
    double* running      # the column sums of the rows-only sweep, valid while primed
    bint primed

    # Results of `measure`, valid while measured. The sums are relative to e^(p level),
    # and are logarithms in the log form.
    bint measured
    double* row_sum
    double* column_sum
    double* spare_sums
    double imbalance
    double potential

    uint64_t random
    Index sweeps
    Index updates
    Method phase
    Tally tally
    Progress progress
    double* best_x
    double* path_start
    const Vertex* given_colors

    # Each is made on first use by the module of that name.
    Vertex* order
    void* tracker
    void* coloring
    void* anderson
    void* newton
    void* schedule

cdef void open_problem(
    Problem* p, Runtime* rt, const Settings* settings, const Lines* entries, bint transposed
) noexcept nogil
cdef void reload_values(Problem* p) noexcept nogil
cdef void start_from_x(Problem* p, bint at_origin) noexcept nogil
cdef bint prepare_rows(Problem* p) noexcept nogil
cdef bint prepare_both(Problem* p) noexcept nogil
cdef bint prepare_logs(Problem* p) noexcept nogil
cdef void sync_x(Problem* p) noexcept nogil
cdef void x_changed(Problem* p) noexcept nogil
cdef double mean_of_x(const Problem* p) noexcept nogil
cdef void center(Problem* p) noexcept nogil
cdef void use_log_form(Problem* p) noexcept nogil
cdef void try_linear_form(Problem* p) noexcept nogil


cdef inline bint in_range(double value) noexcept nogil:
    """Whether a sum or scale of the linear form can be trusted.

    Products and ratios of two such numbers are normal. A weight that underflowed, times such
    a scale, is far below the rounding error of such a sum.
    """
    return (value >= 1 / LINEAR_RANGE) & (value <= LINEAR_RANGE)


cdef inline Tally empty_tally() noexcept nogil:
    return Tally(0, 0, 0, 1e308, -1e308, 0)


cdef inline void mark_moved(Problem* p) noexcept nogil:
    """Record that updates have changed the scaling."""
    p.measured = p.primed = False
    p.x_is_current = not p.linear
