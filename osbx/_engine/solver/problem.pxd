# One component of a graph, and its current scaling. Each part names the module that writes it.
#
# The scaling has two forms, which give the same iterates up to rounding.
#   Log form:     x itself, and the logarithms of the entries. It works at any range.
#   Linear form:  K_ij = e^(p level) * weight_ij * scale_i * inverse_j, where
#                 scale = e^(p (x - base)) = 1 / inverse. An update is then multiply-add.
#
# One invariant covers all that is derived from the scaling. Every change of its value or form
# raises `scaling.version`, and a derived thing is valid while it carries that version.

from libc.stdint cimport int64_t, uint64_t

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Array, RecordArrays
from osbx._engine.base.types cimport Index, Lines, Settings


cdef struct Goal:
    double tol
    Index max_sweeps
    bint strict

# fixed_point.pxd
cdef struct Grid:
    double spacing          # of x: the paper's tau, or zero without fixed point
    double largest_log      # max |log |A_ij||

# forms.pyx. The rows or the columns. A pointer is NULL until it is needed.
cdef struct Side:
    Lines lines
    const double* logs
    const double* weights   # they may carry the sign of the entry
    double* log_store       # memory for those two, where they are not the values themselves
    double* weight_store
    Index* origin           # of each entry among the rows, for columns that will be refilled

# forms.pyx, and the updates
cdef struct Scaling:
    Index version
    bint linear
    double* x
    Index x_version         # x is itself derived in the linear form: see `sync_x`
    double largest_x        # max |x| when last computed, which is enough to estimate rounding
    double level
    double* scale
    double* inverse
    const double* base      # NULL stands for zero
    double* base_store
    bint has_long_steps     # the last sweep made steps that no factor could hold

cdef enum Encoding:
    UNPACKED
    SINGLE                  # float weights and a float scale
    NARROW                  # logarithms and x as 32-bit integers
    WIDE                    # as 64-bit integers

# records.pyx, whose .pxd describes them. While there is an encoding, the updates of a sweep change
# only the copy of the scaling that is here, and the end of the sweep writes it back.
cdef struct Records:
    Encoding encoding
    Index version
    RecordArrays arrays     # one of the next two
    RecordArrays narrow     # which SINGLE uses too
    RecordArrays wide
    double bound            # on |log |A_ij|| and |x|, which decides the unit
    double unit             # the logarithm that the integer 1 stands for
    int64_t grid            # the spacing of x, in units
    int64_t shift           # in units: a typical log mass, which stands in for the top of a sum

# solver/job.pyx. A matrix with few zeros, on which all updates of a sweep can be made at once.
cdef struct Full:
    bint is_full
    const Array* array      # the caller's, read in place while the rows have no values
    const float* rounded    # its moduli if it is complex, to save their square roots
    bint rough              # only those are read, so no measurement is final

# measure.pyx. The sums are relative to e^(p level), and are logarithms in the log form.
cdef struct Sums:
    Index version
    double* row
    double* column
    double* spare
    double* of_parts        # of `add_in_parts`
    double imbalance
    double lagging          # what must meet tol as well, if anything
    double potential
    double log_total        # of what the imbalance is relative to
    double cancellation     # how many times a line's sums exceed what its gap is relative to
    bint by_line            # sum each line by itself, so that threads can share the work

# step.pxd. What the updates of a sweep saw, at no extra cost.
cdef struct Statistics:
    double gap              # sum of |r_k - c_k|
    double mass             # sum of r_k + c_k
    double strict_imbalance
    double lightest         # log form only: the range of log(r_k c_k) / 2p, and the largest step
    double heaviest
    double step

cdef struct Problem:
    Index n
    Runtime* rt
    const Settings* settings
    const void* operations  # see `operations_of` in operations.pxd
    const void* given       # what they need to know beside the matrix, such as targets
    void* kept              # what they keep between sweeps
    double power            # the p of K = |B|^p
    bint use_max            # norm=inf: maxima take the place of sums
    bint transposed         # the rows are the caller's columns; only the maximum norm can tell
    bint reusable           # new values will come for the same pattern
    double overshoot        # solver/acceleration.pyx; zero for the plain update
    uint64_t random         # the generator's state, for sweeps that draw
    Goal goal
    Grid grid
    Side rows
    Side columns
    Scaling scaling
    Records records
    Full full
    Sums sums
    Statistics stats
    Index sweeps
    Index updates


cdef inline void mark_moved(Problem* p) noexcept nogil:
    p.scaling.version += 1


cdef inline bint is_measured(const Problem* p) noexcept nogil:
    return p.sums.version == p.scaling.version


cdef inline bint is_absorbed(const Problem* p) noexcept nogil:
    """Whether the weights come from logarithms, and so carry their rounding, or are |A|^p."""
    return p.scaling.base != NULL or p.settings.log_input


cdef inline Statistics no_statistics() noexcept nogil:
    return Statistics(0, 0, 0, 1e308, -1e308, 0)


cdef inline void merge_statistics(Statistics* total, const Statistics* part) noexcept nogil:
    total.gap += part.gap
    total.mass += part.mass
    total.strict_imbalance = max(total.strict_imbalance, part.strict_imbalance)
    total.lightest = min(total.lightest, part.lightest)
    total.heaviest = max(total.heaviest, part.heaviest)
    total.step = max(total.step, part.step)
