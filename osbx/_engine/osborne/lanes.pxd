from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport WIDTH
from osbx._engine.base.types cimport Index, Report, Settings
from osbx._engine.state.problem cimport Goal


cdef struct Lane:
    Index which          # the caller's name for the matrix
    bint transposed
    double* x
    Report* report
    bint solved
    bint measure_again   # since making x final may have moved its imbalance

# Arrays hold WIDTH numbers, one for each lane, in the place of one.
cdef struct Lanes:
    Index n
    const Settings* settings
    Goal goal
    Index count
    Lane[WIDTH] lane
    double* weights
    double* scale
    double* next
    unsigned at_once  # a bit for each lane that makes every update at once
    double* inverse

cdef bint suits_lanes(const Settings* settings, Index n) noexcept nogil
cdef void open_lanes(Runtime* rt, Lanes* lanes, const Settings* settings, Index n) noexcept nogil
cdef void add_to_lanes(Lanes* lanes, const double* values, Lane lane, bint at_once) noexcept nogil
cdef void solve_lanes(Lanes* lanes) noexcept nogil
