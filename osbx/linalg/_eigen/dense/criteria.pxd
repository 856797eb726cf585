from osbx._engine.base.types cimport Index

# The eigenvalues of one irreducible block, and what its norm says about them.
cdef struct Block:
    Index n
    const double* sizes            # the moduli of its entries, by rows or by columns
    const double complex* values
    const double* conditions
    double* errors                 # `judge_block` writes the rest
    char* is_multiple
    char* is_beyond_help
    double norm

cdef Index limit_in_cluster(const Block* block, Index k) noexcept nogil
cdef bint judge_block(Block* block) noexcept nogil
cdef double enough_error(Index n, double modulus, double largest) noexcept nogil
cdef bint is_near_floor(double bound, double floor) noexcept nogil
cdef Index tiny_values_lost(const Block* block, double largest) noexcept nogil
cdef Index rounded_zeros(Index n, double* B, double* terms) noexcept nogil
