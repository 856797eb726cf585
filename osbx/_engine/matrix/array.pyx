"""Reads a caller's array in place where it can, and otherwise as a copy of its moduli."""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport fabs, hypot, log, sqrt
from libc.string cimport memset

from osbx._engine.base.arithmetic cimport in_range
from osbx._engine.base.runtime cimport (
    fetch_add, lines_per_poll, run_ranges, stopped, take, take_doubles,
)
from osbx._engine.base.simd cimport MOST_LANES, kernels
from osbx._engine.base.types cimport (
    BAD_STRUCTURE, MAX_ORDER, line_length, line_start, lowest_bit, stored,
)


cdef inline bint has_contiguous_lines(const Array* array) noexcept nogil:
    return array.entry_stride == item_size(array.kind)


cdef enum:
    SAMPLES = 8

cdef struct Survey:
    const Array* array
    Index n
    float* rounded
    Index flaws


cdef bint adopt_dense(Runtime* rt, Lines* out, Index n, Array* array) noexcept nogil:
    cdef bint transposed = choose_lines(array)
    out[0] = Lines(n, NULL, NULL, NULL)
    if n < 0 or n > MAX_ORDER:
        rt.failure = BAD_STRUCTURE
    elif are_plain_lines(array, n):
        out.value = <const double*>array.data
    return transposed


cdef Lines rectangle_lines(Runtime* rt, Index lines, Index width) noexcept nogil:
    """The bipartite graph of a dense matrix, with no values yet."""
    cdef Index* start = <Index*>take(rt, lines + width + 1, sizeof(Index))
    cdef Index k
    for k in range(0 if rt.failure else lines + width + 1):
        start[k] = max(k - width, 0) * width
    return Lines(lines + width, start, NULL, NULL)


cdef bint adopt_rectangle(
    Runtime* rt, Lines* out, Index rows, Index columns, Array* array
) noexcept nogil:
    cdef bint transposed = choose_lines(array)
    cdef Index width = rows if transposed else columns
    if min(rows, columns) < 0 or rows > MAX_ORDER - columns:
        rt.failure = BAD_STRUCTURE
        return transposed
    out[0] = rectangle_lines(rt, rows + columns - width, width)
    if are_plain_lines(array, width):
        out.value = <const double*>array.data
    return transposed


cdef inline double part_of(const char* entry, Kind kind, int which) noexcept nogil:
    return (<const float*>entry)[which] if is_single(kind) else (<const double*>entry)[which]


cdef inline double modulus(const char* entry, Kind kind) noexcept nogil:
    """A real entry keeps its sign, since it may be a logarithm."""
    if not is_complex(kind):
        return part_of(entry, kind, 0)
    cdef double real = part_of(entry, kind, 0), imaginary = part_of(entry, kind, 1)
    cdef double square = real * real + imaginary * imaginary
    if in_range(square) or real == 0 == imaginary:
        return sqrt(square)
    return hypot(real, imaginary)


cdef inline bint is_finite(const char* entry, Kind kind) noexcept nogil:
    return fabs(part_of(entry, kind, 0)) <= DBL_MAX >= fabs(part_of(entry, kind, is_complex(kind)))


cdef inline bint is_inexact(double size, const char* entry, Kind kind) noexcept nogil:
    return (0 < size < DBL_MIN or size > DBL_MAX) and is_finite(entry, kind)


cdef inline const char* line_in(const Array* array, const Lines* lines, Index k) noexcept nogil:
    if lines.index == NULL:
        if not is_dense(lines):
            k = lines.start[k] // max(line_length(lines, k), 1)
        return array.data + k * array.line_stride
    return array.data + lines.start[k] * array.entry_stride


cdef bint copy_line(Array array, const char* line, Index length, double* out) noexcept nogil:
    cdef bint exact = True
    cdef Index j
    if not is_complex(array.kind):
        for j in range(length):
            out[j] = part_of(line + j * array.entry_stride, array.kind, 0)
    elif not (
        length >= MOST_LANES and has_contiguous_lines(&array)
        and kernels.survey[1](length, line, array.kind, out) == length
    ):
        for j in range(length):
            out[j] = modulus(line, array.kind)
            if is_inexact(out[j], line, array.kind):
                out[j], exact = min(out[j], DBL_MAX), False
            line += array.entry_stride
    return exact


cdef bint make_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil:
    cdef double* values = take_doubles(rt, stored(lines))
    cdef bint exact = True
    cdef Index k
    lines.value = values
    for k in range(lines.n):
        if stopped(rt, line_length(lines, k)):
            break
        exact &= copy_line(
            array[0], line_in(array, lines, k), line_length(lines, k), values + line_start(lines, k)
        )
    return exact


cdef void make_log_moduli(Runtime* rt, const Array* array, Lines* lines) noexcept nogil:
    cdef double* values = <double*>lines.value
    cdef const char* entry
    cdef double real, imaginary, larger
    cdef Index k, e
    for k in range(lines.n):
        if stopped(rt, 16 * line_length(lines, k)):
            return
        entry = line_in(array, lines, k)
        for e in range(line_start(lines, k), line_start(lines, k + 1)):
            real = fabs(part_of(entry, array.kind, 0))
            imaginary = fabs(part_of(entry, array.kind, 1))
            larger = max(real, imaginary)
            if 0 < values[e] <= DBL_MAX:
                values[e] = log(larger) + log(hypot(real / larger, imaginary / larger))
            else:
                values[e] = log(values[e])
            entry += array.entry_stride


cdef bint read_offsets(const Array* array, Lines* lines) noexcept nogil:
    cdef double* values = <double*>lines.value
    cdef const char* entry
    cdef Index e
    for e in range(stored(lines)):
        entry = array.data + <Index>values[e]
        values[e] = modulus(entry, array.kind)
        if is_complex(array.kind) and is_inexact(values[e], entry, array.kind):
            return False
    return True


cdef bint may_be_sparse(const Array* array, Index n, double absent) noexcept nogil:
    cdef const char* line = array.data + array.line_stride
    cdef Index present = 0, k
    for k in range(SAMPLES):
        present += part_of(line + k * (n // SAMPLES) * array.entry_stride, array.kind, 0) != absent
    return present < SAMPLES - 1


cdef void survey_lines(void* argument, Index low, Index high) noexcept nogil:
    cdef Survey* survey = <Survey*>argument
    cdef Array array = survey.array[0]
    cdef Index n = survey.n, k, count
    cdef const char* line
    cdef const char* diagonal
    for k in range(low, low if fetch_add(&survey.flaws, 0) else high):
        line = array.data + k * array.line_stride
        diagonal = line + k * array.entry_stride
        count = kernels.survey[array.kind == DOUBLE](
            n, line, array.kind, NULL if survey.rounded == NULL else survey.rounded + k * n
        )
        if count + (modulus(diagonal, array.kind) == 0) < n:
            fetch_add(&survey.flaws, 1)
            return


cdef bint is_full_and_ordinary(
    Runtime* rt, const Array* array, Index n, float* rounded
) noexcept nogil:
    """`rounded`, unless NULL, gets the moduli of complex entries."""
    cdef Survey survey = Survey(array, n, rounded, False)
    if n < MOST_LANES or not has_contiguous_lines(array):
        return False
    run_ranges(rt, survey_lines, &survey, n, n * n)
    return not (survey.flaws or rt.failure)


# The pattern of an array as one bit for each entry, which a vector kernel finds in one pass.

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
