"""Analyses the pattern that a group of matrices share, once for as long as it stays the same.

Each group finds its own, so that a result depends neither on the workers nor on far matrices.
"""

from libc.math cimport NAN
from libc.string cimport memcmp, memset

from osbx._engine.balance.hessenberg cimport (
    LEAST_HESSENBERG, LOWER, MOST_SPARSE_ORDER, NO_CUTS, UPPER, cuts_for, lies_beyond,
)
from osbx._engine.base.runtime cimport release, take, take_doubles
from osbx._engine.base.simd cimport Array, kernels
from osbx._engine.base.types cimport BLOCKS, is_dense, is_nearly_full, stored
from osbx._engine.matrix.array cimport (
    add_marks, bit_of, list_marked, marks_size, new_marks, words_for,
)
from osbx._engine.matrix.checks cimport EdgeCount
from osbx._engine.matrix.components cimport component_size, extract, find_components, write_labels
from osbx._engine.matrix.lane_group cimport open_pattern, open_places
from osbx._engine.solver.methods cimport may_adapt
from osbx._engine.solver.records cimport TIGHTEST_NARROW_TOL


cdef enum:
    LARGEST_FULL = 32   # a larger full matrix fills the vectors by itself
    SEARCH_PASSES = 16  # a lane that these have not shown to be connected is solved alone


cdef void open_patterns(
    Runtime* rt, Pattern* pattern, const Lines* matrix, Index width
) noexcept nogil:
    cdef Index lines = matrix.n if is_dense(matrix) else 1
    pattern.marks = new_marks(rt, lines, stored(matrix) // lines)
    pattern.next_marks = new_marks(rt, lines, stored(matrix) // lines)
    pattern.width, pattern.unused, pattern.suits_lanes = width, rt.free, False


cdef Index mark_group(
    Runtime* rt, const Marks* marks, const Lines* matrix, const LaneSource* source
) noexcept nogil:
    """A dense pattern is given its diagonal, so that one full matrix shows it to be complete."""
    cdef Index most = min(stored(matrix) - 1, <Index>MOST_LANE_ENTRIES), count = 0, k
    cdef Array array = source.first
    memset(marks.words, 0, marks_size(marks))
    for k in range(matrix.n if is_dense(matrix) else 0):
        marks.words[k * words_for(matrix.n) + (k >> 6)] = bit_of(k)
    for k in range(source.count):
        array.data = source.first.data + k * source.stride
        count = add_marks(rt, marks, &array, 0, MOST_LANE_ENTRIES)
        if count > most:
            break
    return count


cdef Lines outer_entries(Runtime* rt, const Lines* entries, const Partition* parts) noexcept nogil:
    cdef Index n = entries.n, room = n if parts.count == 1 else stored(entries), count = 0, k, j, e
    cdef Index* start = <Index*>take(rt, n + 1, sizeof(Index))
    cdef Vertex* index = <Vertex*>take(rt, room, sizeof(Vertex))
    cdef double* offset = take_doubles(rt, room)
    for k in range(0 if rt.failure else n):
        start[k] = count
        for e in range(entries.start[k], entries.start[k + 1]):
            j = entries.index[e]
            if j == k or (parts.count > 1 and parts.component[j] != parts.component[k]):
                index[count], offset[count] = <Vertex>j, entries.value[e]
                count += 1
        start[k + 1] = count
    return Lines(n, start, index, offset)


cdef void open_block(
    Runtime* rt, Block* block, const Lines* entries, const Pattern* pattern,
    const Settings* settings,
) noexcept nogil:
    block.edges = extract(rt, entries, NAN, &pattern.parts, block.which)
    block.plan.position, block.is_too_dear = NULL, False
    if not rt.failure:
        block.cuts = cuts_for(rt, &block.edges, True) if may_adapt(settings) else NO_CUTS
        open_pattern(
            rt, &block.group, &block.edges, pattern.width, settings.tol >= TIGHTEST_NARROW_TOL
        )


cdef bint analyse(
    Runtime* rt, Pattern* pattern, const Lines* entries, const Settings* settings
) noexcept nogil:
    cdef Index n = entries.n, which
    cdef Partition* parts = &pattern.parts
    parts[0] = find_components(rt, entries, NAN, EdgeCount(-1, False, False))
    if rt.failure or (parts.count > 1 and settings.reducible != BLOCKS):
        return False
    if parts.count == 1 and n > LARGEST_FULL and is_nearly_full(n, stored(entries) - n):
        return False
    pattern.block_count = 0
    for which in range(parts.count):
        pattern.block_count += component_size(parts, which, n) > 1
    pattern.labels = <Vertex*>take(rt, n, sizeof(Vertex))
    pattern.blocks = <Block*>take(rt, pattern.block_count, sizeof(Block))
    pattern.outer = outer_entries(rt, entries, parts)
    if rt.failure:
        return False
    write_labels(parts, n, pattern.labels)
    open_places(rt, &pattern.outer_group, &pattern.outer, pattern.width)
    cdef Block* block = pattern.blocks
    for which in range(parts.count):
        if component_size(parts, which, n) > 1 and not rt.failure:
            block.which = which
            open_block(rt, block, entries, pattern, settings)
            block += 1
    return not rt.failure


cdef bint find_pattern(
    Runtime* rt, Pattern* pattern, const Lines* matrix, const LaneSource* source,
    const Settings* settings,
) noexcept nogil:
    cdef Index count = mark_group(rt, &pattern.next_marks, matrix, source)
    cdef Lines entries
    if count > MOST_LANE_ENTRIES or rt.failure:
        return False
    if memcmp(pattern.next_marks.words, pattern.marks.words, marks_size(&pattern.marks)):
        pattern.marks, pattern.next_marks = pattern.next_marks, pattern.marks
        release(rt, pattern.unused)
        entries = list_marked(rt, &pattern.marks, count, matrix, &source.first)
        pattern.suits_lanes = not rt.failure and analyse(rt, pattern, &entries, settings)
    return pattern.suits_lanes


cdef LaneSet connected_lanes(
    const Lines* edges, const LaneSet* present, LaneSet* reached, LaneSet wanted
) noexcept nogil:
    """A search to and from vertex 0 in every lane at once. `reached` has room for both."""
    cdef Index n = edges.n, attempt, step, k, e
    cdef LaneSet* reaching = reached + n
    cdef LaneSet connected = 0
    memset(reached, 0, 2 * n * sizeof(LaneSet))
    reached[0] = reaching[0] = wanted
    for attempt in range(SEARCH_PASSES):
        for step in range(n):
            k = n - 1 - step if attempt % 2 else step
            for e in range(edges.start[k], edges.start[k + 1]):
                reached[edges.index[e]] |= reached[k] & present[e]
                reaching[k] |= reaching[edges.index[e]] & present[e]
        connected = wanted
        for k in range(2 * n):
            connected &= reached[k]
        if connected == wanted:
            break
    return connected


cdef LaneSet lanes_beyond(const Lines* edges, const LaneSet* present, Cuts cuts) noexcept nogil:
    cdef LaneSet beyond = 0
    cdef Index k, e
    for k in range(edges.n):
        for e in range(edges.start[k], edges.start[k + 1]):
            beyond |= present[e] if lies_beyond(cuts, k, edges.index[e]) else 0
    return beyond


cdef LaneSet lanes_like_block(Runtime* rt, const Block* block) noexcept nogil:
    cdef const Group* group = &block.group
    cdef LaneSet doubtful = group.finite & ~group.full
    cdef Mark mark = rt.free
    if not doubtful:
        return group.full
    cdef Index edges = group.places.count
    cdef LaneSet* present = <LaneSet*>take(rt, edges + 2 * block.edges.n, sizeof(LaneSet))
    if rt.failure:
        return 0
    kernels.lanes_present(&group.places, &group.doubles, present)
    if block.edges.n > (MOST_SPARSE_ORDER if block.cuts else LEAST_HESSENBERG - 1):
        doubtful &= lanes_beyond(&block.edges, present, UPPER)
        doubtful &= lanes_beyond(&block.edges, present, LOWER)
    doubtful = connected_lanes(&block.edges, present, present + edges, doubtful)
    release(rt, mark)
    return group.full | doubtful
