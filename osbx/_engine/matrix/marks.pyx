"""The pattern of an array as one bit for each entry, which a vector kernel finds in one pass."""

from libc.string cimport memset

from osbx._engine.base.runtime cimport lines_per_poll, stopped, take, take_doubles
from osbx._engine.base.simd cimport DOUBLE, kernels
from osbx._engine.base.types cimport is_dense, lowest_bit
from osbx._engine.matrix.array cimport contiguous_lines


cdef enum:
    MOST_WORDS = LARGEST_MARKED_SEARCH // 64

cdef struct Search:
    Index words
    uint64_t[LARGEST_MARKED_SEARCH * MOST_WORDS] reach  # of each vertex: at first, its own row
    uint64_t[MOST_WORDS] seen
    uint64_t[MOST_WORDS] waiting  # seen, and in no component yet
    Vertex* component
    Vertex count


cdef Marks new_marks(Runtime* rt, Index lines, Index length) noexcept nogil:
    cdef Marks marks = Marks(lines, length, <uint64_t*>take(rt, lines * words_for(length), 8))
    if not rt.failure:
        memset(marks.words, 0, marks_size(&marks))
    return marks


cdef Index add_marks(
    Runtime* rt, const Marks* marks, const Array* array, double absent, Index most
) noexcept nogil:
    """Return how many there are now. It gives up once they are more than `most`."""
    cdef Index step = lines_per_poll(marks.lines, marks.lines * marks.length), low = 0, count = 0
    cdef Marks part = marks[0]
    cdef Array entries = array[0]
    while low < marks.lines and count <= most and not stopped(rt, step * marks.length):
        part.lines = min(step, marks.lines - low)
        part.words = marks.words + low * words_for(marks.length)
        entries.data = array.data + low * array.line_stride
        count += kernels.mark(&part, &entries, absent, most - count)
        low += step
    return count


cdef Lines list_marked(
    Runtime* rt, const Marks* marks, Index count, const Lines* matrix, const Array* array
) noexcept nogil:
    """The `count` marked entries of a matrix. The value of each is its offset in the array."""
    cdef Index n = matrix.n, words = words_for(marks.length), listed = 0, k, w, j
    cdef Index* start = <Index*>take(rt, n + 1, sizeof(Index))
    cdef Vertex* index = <Vertex*>take(rt, count, sizeof(Vertex))
    cdef double* offset = take_doubles(rt, count)
    cdef uint64_t word
    for k in range(n):
        if stopped(rt, words):
            break
        start[k] = listed
        for w in range(words if is_dense(matrix) else 0):
            word = marks.words[k * words + w]
            while word:
                index[listed] = j = 64 * w + lowest_bit(word)
                offset[listed] = k * array.line_stride + j * array.entry_stride
                listed, word = listed + 1, word & (word - 1)
        if not is_dense(matrix):
            for j in range(matrix.start[k], matrix.start[k + 1]):
                if is_marked(marks.words, j):
                    index[listed], offset[listed] = matrix.index[j], j * array.entry_stride
                    listed += 1
        start[k + 1] = listed
    return Lines(n, start, index, offset)


cdef void visit(Search* s, Index k) noexcept nogil:
    """k closes a component if nothing that is seen from it leads back to an earlier vertex."""
    cdef Index words = s.words, w, other, j
    cdef uint64_t* reach = s.reach + k * words
    cdef uint64_t[MOST_WORDS] earlier
    cdef uint64_t back = 0
    earlier[:] = s.waiting
    s.seen[k >> 6] |= bit_of(k)
    s.waiting[k >> 6] |= bit_of(k)
    for w in range(words):
        while reach[w] & ~s.seen[w]:
            j = 64 * w + lowest_bit(reach[w] & ~s.seen[w])
            visit(s, j)
            for other in range(words):
                reach[other] |= s.reach[j * words + other]
    for w in range(words):
        back |= reach[w] & earlier[w]
    if back:
        return
    for w in range(words):
        while s.waiting[w] != earlier[w]:
            j = lowest_bit(s.waiting[w] ^ earlier[w])
            s.component[64 * w + j] = s.count
            s.waiting[w] ^= bit_of(j)
    s.count += 1


cdef Index number_by_marks(const Lines* matrix, double absent, Vertex* component) noexcept nogil:
    """Tarjan's algorithm for a small dense matrix, on sets of vertices. It returns the count."""
    cdef Index n = matrix.n, k
    cdef Search s
    cdef Marks marks = Marks(n, n, &s.reach[0])
    cdef Array array = contiguous_lines(matrix.value, DOUBLE, n)
    memset(s.reach, 0, marks_size(&marks))
    kernels.mark(&marks, &array, absent, n * n)
    s.words, s.component, s.count = words_for(n), component, 0
    for k in range(MOST_WORDS):
        s.seen[k] = s.waiting[k] = 0
    for k in range(n):
        if not is_marked(s.seen, k):
            visit(&s, k)
    return s.count
