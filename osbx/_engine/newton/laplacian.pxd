from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index
from osbx._engine.newton.edges cimport Laplacian
from osbx._engine.newton.elimination cimport Factor


# Stores H v and returns vᵀ H v, for the matrix H that the graph describes.
ctypedef double (*Product)(const Laplacian* graph, const double* v, double* out) noexcept nogil

cdef struct LinearSystem:
    Laplacian graph
    Product multiply
    double* diagonal
    double* residual     # the right-hand side, on entry
    double* solution
    double* direction
    double* work
    Factor factor
    bint wants_factor    # the diagonal has proved too weak a preconditioner
    bint has_factor      # the caller clears this when the weights have moved far

# Takes the arrays of `system`.
cdef void open_system(Runtime* rt, LinearSystem* system, Index n, Index edge_count) noexcept nogil
# Writes the solution, and aims to shrink the residual by `reduction`. Any result is a descent
# direction.
cdef void solve_system(Runtime* rt, LinearSystem* system, double reduction) noexcept nogil
# Writes H v to `out`, and returns vᵀ H v. It works from differences, which keeps smooth v accurate.
cdef double laplacian_product(const Laplacian* graph, const double* v, double* out) noexcept nogil
