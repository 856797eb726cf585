from osbx._engine.solver.problem cimport Problem

# Writes the sums of the lines, without their own factors.
cdef void multiply_lines(Problem* p) noexcept nogil
# Gives the sums of one side their own factors, and writes the targets beside them.
cdef double weigh_side(Problem* p, bint lines) noexcept nogil
# Writes the imbalance. `gap` and the sums are relative to the level, as in `measure`.
cdef void set_imbalance(Problem* p, double gap) noexcept nogil
# Writes the potential, from the sums and x.
cdef void set_potential(Problem* p) noexcept nogil
# Writes the sums of both sides, without targets and without their own factors.
cdef void sum_rectangle(Problem* p) noexcept nogil
# Writes all of `p.sums`, in linear form. False if a sum is out of range.
cdef bint measure_sides(Problem* p) noexcept nogil
# The strict imbalance, from sums in which each target stands opposite its line's own.
cdef double worst_line(const Problem* p) noexcept nogil
# Writes the imbalance and the potential.
cdef void relate_to_targets(Problem* p, double gap) noexcept nogil
# Updates the caller's rows and then the columns. In linear form it leaves the problem measured.
cdef void alternate(Problem* p) noexcept nogil
