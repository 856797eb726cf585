from osbx._engine.acceleration.anderson cimport History
from osbx._engine.acceleration.continuation cimport Path
from osbx._engine.acceleration.hessenberg cimport Hessenberg
from osbx._engine.acceleration.newton cimport Newton
from osbx._engine.acceleration.relaxation cimport Relaxation
from osbx._engine.base.types cimport Index, Lines, Settings
from osbx._engine.state.problem cimport Problem
from osbx._engine.state.stopping_rule cimport Progress


cdef enum Phase:
    AT_ONCE
    CUTS
    SWEEPS
    RELAXATION
    ANDERSON
    NEWTON

cdef enum Shape:
    UNKNOWN
    MESH
    WELL_CONNECTED

# Zeroed, each part makes its arrays on first use.
cdef struct Schedule:
    Phase phase
    Index since          # the sweep at which the phase began
    Index earliest_newton
    double earlier       # the best imbalance one span ago
    double best
    bint followed_path
    bint is_wide         # long steps on a well-connected graph
    Shape shape
    double start_power   # under the maximum norm, that at which the next path ends
    Hessenberg hessenberg
    Relaxation relaxation
    History anderson
    Newton newton
    Path path

cdef Phase first_phase(const Settings* settings) noexcept nogil
cdef bint starts_at_once(const Settings* settings, Index n, Index edges) noexcept nogil
cdef bint starts_with_cuts(const Settings* settings, const Lines* matrix) noexcept nogil
cdef bint special_sweeps_are_slow(const Progress* progress, Index sweeps) noexcept nogil
cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil
cdef bint sweeps_are_slow(
    const Settings* settings, const Progress* progress, Index sweeps, double goal
) noexcept nogil
cdef void restart_schedule(Problem* p, Schedule* s) noexcept nogil
cdef void choose_phase(Problem* p, Schedule* s, const Progress* progress) noexcept nogil
cdef void accelerate(Problem* p, Schedule* s) noexcept nogil
