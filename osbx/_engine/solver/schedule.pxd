from osbx._engine.base.types cimport Index
from osbx._engine.newton.step cimport Newton
from osbx._engine.solver.acceleration cimport History, Relaxation
from osbx._engine.solver.continuation cimport Path
from osbx._engine.solver.methods cimport Phase
from osbx._engine.solver.operations cimport Advice
from osbx._engine.solver.problem cimport Problem
from osbx._engine.solver.stopping_rule cimport Progress


cdef enum Shape:
    UNKNOWN
    MESH
    WELL_CONNECTED

# Zeroed, each part makes its arrays on first use.
cdef struct Schedule:
    Advice advice
    Phase phase
    Index since          # the sweep at which the phase began
    Index earliest_newton
    double earlier       # the best imbalance one span ago
    double best
    bint followed_path
    bint is_wide         # long steps on a well-connected graph
    Shape shape
    double start_power   # under the maximum norm, that at which the next path ends
    Relaxation relaxation
    History anderson
    Newton newton
    Path path

# Resets `s` to the method's first phase.
cdef void restart_schedule(Problem* p, Schedule* s) noexcept nogil
# Reads the progress before each iteration, and may move `s` to another phase.
cdef void choose_phase(Problem* p, Schedule* s, const Progress* progress) noexcept nogil
# Moves the scaling by one sweep of the present phase.
cdef void make_iteration(Problem* p, Schedule* s, const Progress* progress) noexcept nogil
