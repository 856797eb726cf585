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

# Lower the first-order bound of value k to what its neighbours allow. Returns their count.
cdef Index limit_in_cluster(const Block* block, Index k) noexcept nogil
# Whether the bounds from the norm leave no room for another layout to do much better.
cdef bint judge_block(Block* block) noexcept nogil
# The error up to which no other layout could improve an eigenvalue enough to matter.
cdef double enough_error(Index n, double modulus, double largest) noexcept nogil
# The floor is the error that rounding the entries would cause, which no scaling changes.
cdef bint is_near_floor(double bound, double floor) noexcept nogil
# How many tiny values have few digits. Above n if a retry might improve more than those.
cdef Index tiny_values_lost(const Block* block, double largest) noexcept nogil
# How many eigenvalues of a real matrix are zero to the rounding of its entries.
cdef Index rounded_zeros(Index n, double* B, double* terms) noexcept nogil
