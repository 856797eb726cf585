from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Array
from osbx._engine.base.types cimport Index, Lines, Order, Report, Settings, Vertex
from osbx._engine.matrix.checks cimport EdgeCount
from osbx._engine.matrix.components cimport Partition, component_size
from osbx._engine.solver.main_loop cimport Run
from osbx._engine.solver.methods cimport Phase
from osbx._engine.solver.operations cimport Operations
from osbx._engine.solver.problem cimport Grid

# Sees x (that of the stored matrix), the imbalance and Φ after a sweep; true ends the solve.
ctypedef bint (*Observer)(void* owner, Index sweep, double imbalance, double phi) noexcept nogil

# One matrix to solve. Zero it, then fill in the first group.
cdef struct Job:
    Lines matrix
    Array array              # where the matrix has no values yet
    bint transposed          # the lines are the columns of the caller's matrix
    bint is_bipartite
    const Settings* settings
    const double* x0
    const Vertex* colors     # numbered from zero, each below n
    Order order
    Observer observer
    bint reusable            # keep everything for another solve on the same edges
    double* x
    Vertex* labels           # may be NULL
    bint labels_are_given    # they come in holding SciPy's, and go out in our numbering

    Report report

    const Operations* operations
    const void* given        # what those need to know of the whole graph
    Settings for_logs        # stands in where complex entries have had to become logarithms
    float* rounded
    EdgeCount found
    Partition parts
    Grid grid
    double potential
    Index earlier_sweeps     # of a solve that has had to go on
    Phase phase              # the furthest that a component ended in
    Run* runs                # one for each component with a cycle

# Checks the values, and writes `found`. Unless they stay in place, the matrix then has them.
cdef void read_values(Runtime* rt, Job* job, bint may_stay) noexcept nogil
# Fills `run` with the problem of one component. `x` is as for `open_problem`.
cdef void open_component(Runtime* rt, Job* job, Index which, Run* run, double* x) noexcept nogil
# Gives the job n empty lines, for a matrix that is elsewhere.
cdef void open_without_entries(Runtime* rt, Job* job, Index n) noexcept nogil
# Refuses an x0 that is out of range, and writes its place to the report.
cdef void check_start(Runtime* rt, Job* job) noexcept nogil
# Writes the grid of fixed point, and refuses one that needs too many bits.
cdef void check_grid(Runtime* rt, Job* job) noexcept nogil
# Writes the x of each component, and adds up their reports.
cdef void solve_components(Runtime* rt, Job* job) noexcept nogil
# Writes the method, the bits and any failure to the report.
cdef void complete_report(Runtime* rt, Job* job) noexcept nogil


cdef inline bint has_cycle(const Job* job, Index which) noexcept nogil:
    return component_size(&job.parts, which, job.matrix.n) > 1
