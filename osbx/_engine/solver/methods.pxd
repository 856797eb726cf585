from libc.math cimport INFINITY, log

from osbx._engine.base.types cimport SHRINK, Index, Settings
from osbx._engine.solver.stopping_rule cimport Progress

cdef enum Trait:
    DRAWS = 1              # uses the seed
    COLORS = 2             # takes a colouring
    NEEDS_SUMS = 4         # cannot take norm=inf
    NEEDS_ALL_BITS = 8     # cannot take fixed_point
    SINGLE_PRECISION = 16  # gains from float records
    ANDERSON_IF_SLOW = 32
    NEWTON_IF_SLOW = 64
    NEWTON_FIRST = 128
    UNLISTED = 256         # Python's `method` does not take it

# Options that are each in range, but do not go together. Python and Cython both ask here.
cdef enum Conflict:
    NO_CONFLICT
    ENDLESS               # tol=0 with no limit on the sweeps
    NO_GRID               # tol=0, from which fixed point was to derive its grid
    STRICT_SHRINK
    MAXIMA_BY_SUMS        # norm=inf with a method that needs sums
    TOO_FEW_BITS          # fixed point with a method that needs all bits
    # `conflict_in_scaling` finds the rest.
    TARGETS_FOR_MAXIMA
    RULE_NEEDS_MAXIMA
    RULE_MAKES_NO_SWEEPS
    SIGNS_UNSEEN          # signed sums with maxima, logarithms or fixed point

cdef struct Method:
    const char* name
    const char* equilibrate_name  # what `equilibrate` calls it
    int traits

cdef enum:
    MOST_METHODS = 32

cdef enum Phase:
    OPENING     # sweeps that suit the pattern, if the problem has such
    SWEEPS
    RELAXATION
    ANDERSON
    DIRECT      # Newton's steps by exact elimination, which a small problem tries first
    NEWTON

cdef enum:
    FIRST_SWEEPS = 5          # before these, the rate says little
    FIRST_OPENING_SWEEPS = 3  # the same for opening sweeps, and for the choice of direct steps
    FEW_SWEEPS = 3            # no phase costs less than these
    ACCELERATION_COST = 24    # in plain sweeps
    DIRECT_STEPS = 30         # if these do not finish, the range is so wide that they crawl

cdef Method[MOST_METHODS] methods
cdef int method_count
cdef double SLOW_RATE

# The place in the list of a name that is there.
cdef int method_named(const char* name) noexcept nogil
# Whether the sweeps may be of a kind that suits the pattern: opening or direct ones.
cdef bint may_adapt(const Settings* settings) noexcept nogil
# The phase in which the method starts.
cdef Phase first_phase(const Settings* settings) noexcept nogil
# Whether an irreducible matrix begins with every update at once.
cdef bint starts_at_once(const Settings* settings, Index n, Index edges) noexcept nogil
# The method to report.
cdef int method_reached(const Settings* settings, Phase phase) noexcept nogil


cdef inline bint has_trait(const Settings* settings, int traits) noexcept nogil:
    return methods[settings.method].traits & traits != 0


cdef inline double iterations_left(double now, double goal, double rate) noexcept nogil:
    return log(goal / now) / log(rate) if 0 < rate < 1 else INFINITY


cdef inline bint opening_sweeps_are_slow(const Progress* progress, Index sweeps) noexcept nogil:
    """Whether they should now give way to plain sweeps."""
    return sweeps >= FIRST_OPENING_SWEEPS and not progress.rate < SLOW_RATE


cdef inline bint direct_steps_pay(
    const Progress* progress, Index sweeps, double goal, Index cost
) noexcept nogil:
    """Whether plain sweeps, at their present rate, would need more than `cost` more.

    A slow rate gets slower, but a quick one holds, so there sweeps are given twice as long.
    """
    cdef double left = progress.estimate, gain = progress.rate
    gain *= gain if gain < SLOW_RATE * SLOW_RATE else 1
    while cost:
        left, gain, cost = left * gain if cost & 1 else left, gain * gain, cost >> 1
    return (sweeps >= FIRST_OPENING_SWEEPS) & (not left <= goal)


cdef inline bint is_lagging(const Progress* progress, double goal) noexcept nogil:
    """A quick test. Unless it holds, the rules around it all keep the present sweeps."""
    cdef bint is_far = direct_steps_pay(progress, FIRST_SWEEPS, goal, FEW_SWEEPS)
    return is_far | (not progress.rate < SLOW_RATE)


cdef inline bint sweeps_are_slow(
    const Settings* settings, const Progress* progress, Index sweeps, double goal
) noexcept nogil:
    """Whether the method should now leave plain sweeps."""
    return (
        sweeps >= FIRST_SWEEPS and not progress.rate < SLOW_RATE
        and has_trait(settings, ANDERSON_IF_SLOW) and not settings.fixed_point
        and iterations_left(progress.estimate, goal, progress.rate) > <double>ACCELERATION_COST
    )


cdef inline Conflict conflict_in(const Settings* s) noexcept nogil:
    if s.tol == 0 and s.max_sweeps < 0:
        return ENDLESS
    if s.tol == 0 and s.fixed_point and s.fraction_bits < 0:
        return NO_GRID
    if s.strict and s.reducible == SHRINK:
        return STRICT_SHRINK
    if s.norm == INFINITY and has_trait(s, NEEDS_SUMS):
        return MAXIMA_BY_SUMS
    return TOO_FEW_BITS if s.fixed_point and has_trait(s, NEEDS_ALL_BITS) else NO_CONFLICT
