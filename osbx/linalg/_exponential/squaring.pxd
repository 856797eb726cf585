from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index

cdef enum:
    DEGREE = 15  # of the series, and a multiple of three

# For exp(tA). All matrices are by rows.
cdef struct Plan:
    Index n
    bint is_complex
    const double* A
    double t
    double norm          # the 1-norm of tA, once balanced
    int squarings
    char* alone          # the indices that lie on no cycle, whose diagonal entries are known
    double* scale        # the balancing of the others, and zero for those
    double* inverse

# Factors by which rounding errors may have been magnified.
cdef struct Growth:
    double cancellation  # taken on the diagonal, where no scaling changes it
    double collapse      # of entries that once dwarfed the diagonal, as after a whole period
    double hump          # how far the norm rose on the way, beyond what a normal matrix allows

# The squarings that e^(tA) needs, for a matrix of this order and norm.
cdef int count_squarings(Index n, double norm, double t) noexcept nogil
# e^z.
cdef double complex complex_exp(double complex z) noexcept nogil
# Writes the exponential to `out`, and returns how much its errors may have grown.
cdef Growth in_doubles(Runtime* rt, const Plan* plan, double* out) noexcept nogil
# The same in pairs of doubles, with `growth` as an output. False after an overflow.
cdef bint in_pairs(Runtime* rt, const Plan* plan, double* out, Growth* growth) noexcept nogil
