from libc.math cimport INFINITY, fabs

from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.solver.problem cimport Problem


cdef enum:
    ROW = 0
    COLUMN = 1

cdef enum Form:
    LINEAR
    LOGARITHMS
    ON_RECORDS  # linear, but of the few digits and in the unit of the records

# All that an update changes at one neighbour, within one cache line.
cdef struct Tracked:
    double[2] sum
    double peak   # the largest that either has been since they were computed
    Index visit   # the last update that changed them

cdef struct TrackedSums:
    Form form
    Tracked* vertices
    Vertex* changed  # the vertices whose sums the last update changed, itself first
    Index count      # of those
    Index visit
    Index fetched    # the vertex whose neighbours were last fetched
    float* terms     # of one record
    double cancelled  # sums that fall this far below their peak have lost digits
    const double* leaves  # a number for each vertex, which is fetched along with its sums

# Fills `s` from the exact sums. False after a failure.
cdef bint refresh_sums(Problem* p, TrackedSums* s) noexcept nogil
# Updates the scaling at k, and lists the sums that changed. False if all must be refreshed.
cdef bint update_and_follow(Problem* p, TrackedSums* s, Index k, Index likely_next) noexcept nogil
# Writes the sums of k afresh. False if the form cannot hold them.
cdef bint recompute(Problem* p, TrackedSums* s, Index k) noexcept nogil
# These two write nothing. In turn they prefetch a vertex that may be updated soon.
cdef void fetch_offsets(const Problem* p, const TrackedSums* s, Index k) noexcept nogil
cdef void fetch_lines(const Problem* p, const TrackedSums* s, Index k) noexcept nogil


cdef inline bint is_intact(Tracked* v, double cancelled, Form form) noexcept nogil:
    """To be asked of each vertex that changed. If not, its sums must be computed afresh."""
    cdef double r = v.sum[ROW], c = v.sum[COLUMN], peak = v.peak
    v.peak = max(peak, max(r, c))
    if form == LOGARITHMS:
        return fabs(r + c) < INFINITY and max(r, c) > cancelled + peak
    return (min(r, c) > 0) & (max(r, c) > cancelled * peak)
