# The operations are all that the main loop, the accelerators and the stopping rule know of a
# problem. Each is called once a sweep, or once for a long run of updates, and never for an entry.
#
# Every problem is a graph with a supply b at each vertex. Its potential is ΣK − b·x, and a vertex
# is settled when its outflow less its inflow is its supply. `usual_operations` has what follows
# from that alone, so a problem starts from those and fills in the rest.

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.matrix.components cimport Partition
from osbx._engine.newton.laplacian cimport LinearSystem, Product
from osbx._engine.solver.problem cimport Problem, Statistics
from osbx._engine.solver.stopping_rule cimport Progress

# Newton's quadratic model of the potential. Its numbers are relative to e^(p level).
cdef struct Model:
    LinearSystem system
    char* frozen            # the vertices that the step must not move
    double level
    void* entries           # what `open_model` keeps of them

# What the schedule of `auto` should know about one solve.
cdef struct Advice:
    double start_excess     # how far x lies beyond what its matrix could need, in log
    bint sweeps_suffice     # no accelerator would help them
    bint starts_with_anderson
    bint anderson_is_a_trial  # if it is slow, the solve goes on from its opening sweeps
    bint ends_with_anderson  # it is the cheapest way to gain the last digit or two
    double longest_jump     # of Anderson, in steps of the sweep that it extrapolates
    Index direct_cost       # of a few direct steps, in plain sweeps; zero if there are to be none
    Index least_relaxed_sweeps  # before Newton could pay

cdef struct Operations:
    # The size of `Problem.kept`, which starts as zeros.
    Index kept_size
    # `Problem.given` for one of several components, from that of the whole graph.
    const void* (*part_of)(
        Runtime* rt, const void* given, const Partition* parts, Index which
    ) noexcept nogil

    # Update every vertex about once, going further by `Problem.overshoot`.
    void (*sweep)(Problem* p) noexcept nogil
    # A sweep that suits the pattern better. Once it returns false instead, plain ones take over.
    bint (*opening_sweep)(Problem* p, const Progress* progress) noexcept nogil
    # A Newton step by exact elimination, for a small problem. False if it cannot make one.
    bint (*direct_sweep)(Problem* p) noexcept nogil
    # Update order[low:high] in the present form, for `update_in_order` in sweep.pyx. Returns the
    # position of the first update that did not fit that form, or `high`.
    Index (*update)(
        Problem* p, const Vertex* order, Index low, Index high, Statistics* stats
    ) noexcept nogil

    # Fill in `Problem.sums`, in each form. The first returns false if a sum is out of range, and
    # is NULL for a problem that has no linear form.
    bint (*measure_linear)(Problem* p) noexcept nogil
    void (*measure_log)(Problem* p) noexcept nogil
    # Whether the first of them can take maxima too. On a grid they are always taken in logarithms.
    bint multiplies_maxima
    # Whether a common factor on all entries changes no update, so that the level is free.
    bint is_homogeneous
    # The potential of no component, and that of some components with one more.
    double no_potential
    double (*add_potential)(double others, const Problem* p) noexcept nogil
    # Take out of x whatever changes no entry of K.
    void (*normalise)(const Problem* p, double* x) noexcept nogil

    # Read the entries, making the model's arrays on first use. Without this there is no Newton.
    void (*open_model)(Problem* p, Model* model) noexcept nogil
    # At x, write minus the gradient to the system's residual, and the Hessian to the rest of it.
    void (*gradient)(Problem* p, Model* model) noexcept nogil
    Product hessian_product
    # For the step in the system's solution: the change in potential that a multiple of it brings,
    # and the largest change that it makes to the logarithm of an entry that matters.
    double (*change_along)(Problem* p, const Model* model, double length) noexcept nogil
    double (*stretch)(const Model* model) noexcept nogil
    # log(largest / smallest) over the entries of the scaled matrix.
    double (*spread)(Problem* p, const Model* model) noexcept nogil

    # Change the usual advice, for a start that has been measured.
    void (*advise)(const Problem* p, Advice* advice) noexcept nogil
    # Whether the graph is well connected, so that sweeps do well and a factorisation is dear.
    bint (*mixes_fast)(const Problem* p) noexcept nogil


cdef inline const Operations* operations_of(const Problem* p) noexcept nogil:
    return <const Operations*>p.operations


cdef inline bint needs_logs(const Problem* p) noexcept nogil:
    if p.use_max and (p.grid.spacing or not operations_of(p).multiplies_maxima):
        return True
    return operations_of(p).measure_linear == NULL
