from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines
from osbx._engine.solver.problem cimport Problem


cdef enum:
    LEAST_HESSENBERG = 8     # below this order, other sweeps are as quick
    MOST_SPARSE_ORDER = 128  # a sweep may take n² steps

# Which sweeps of cuts suit a matrix. A lower Hessenberg matrix has its columns read as rows.
cdef enum Cuts:
    NO_CUTS
    UPPER
    LOWER

cdef struct Hessenberg:
    Cuts cuts
    double* work  # made on first use

# The kind of sweep that suits this pattern, if any.
cdef Cuts cuts_for(Runtime* rt, const Lines* rows, bint log_input) noexcept nogil
# Fills `h`, and makes the weights that it needs. False unless these sweeps suit the problem.
cdef bint open_hessenberg(Problem* p, Hessenberg* h) noexcept nogil
# Moves a measured scaling, and leaves it measured. False if x has had to stay as it was.
cdef bint hessenberg_sweep(Problem* p, Hessenberg* h) noexcept nogil


cdef inline bint lies_beyond(Cuts cuts, Index row, Index column) noexcept nogil:
    """Whether an entry at this place spoils that shape."""
    return row > column + 1 if cuts == UPPER else column > row + 1
