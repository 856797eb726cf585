# The state of Howard's iteration.
#
# Each vertex follows one edge, or stops at no cost. Its potential is the sum of weight - target
# along its path. Since it may stop, no potential is positive, and a heavy edge never enters one.
# When no edge offers a lower potential, no cycle has a mean below the target.

from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex

cdef enum:
    STOP = -1

cdef struct Cycle:
    Index length
    Vertex* vertices
    double* weights     # of the edge out of each
    double mean

cdef struct Policy:
    Runtime* rt
    Lines rows          # sparse, with an edge out of every vertex
    Vertex* successor   # or STOP
    double* weight      # of the edge to the successor
    double* potential
    Cycle best          # of all policies so far
    double target       # the best mean, less the margin; it only falls
    double margin       # what keeps rounding from making a cycle look better than the target


cdef inline double potential_through(double weight, double target, double onward) noexcept nogil:
    """Evaluation and improvement round alike, so at one target no potential ever rises."""
    return (weight - target) + onward
