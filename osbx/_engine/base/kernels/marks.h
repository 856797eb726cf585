/* One bit for each entry of an array, which says whether it is present. */

/* `stride` is in bytes, and vectors are read only if it is the size of an entry. */
INLINE uint64_t NAME(mark_word)(const char *entries, int count, Py_ssize_t stride, int kind,
                                double absent)
{
    const int size = (IS_FLOAT(kind) ? 4 : 8) << IS_COMPLEX(kind);
    uint64_t word = 0;
    if (stride != size || count < LANES) {
        for (int j = 0; j < count; j++, entries += stride)
            word |= (uint64_t)((NAME(part_of)(entries, kind, 0) != absent) |
                               (NAME(part_of)(entries, kind, IS_COMPLEX(kind)) != absent)) << j;
        return word;
    }
    for (int next = 0; next < count; next += LANES) {
        const int j = next + LANES <= count ? next : count - LANES;
        BITS present;
        if (IS_COMPLEX(kind)) {
            const NAME(complexes) z = NAME(load_complexes)(entries, j, kind);
            present = (BITS)(z.real != 0) | (BITS)(z.imaginary != 0);
        } else
            present = (BITS)(NAME(load_reals)(entries, j, kind) != absent);
        word |= (uint64_t)NAME(as_set)(present, 0) << j;
    }
    return word;
}

INLINE Py_ssize_t NAME(mark_as)(osbx_marks marks, osbx_array array, int kind, double absent,
                                Py_ssize_t most)
{
    Py_ssize_t count = 0;
    for (Py_ssize_t i = 0; i < marks.lines && count <= most; i++) {
        const char *entries = array.data + i * array.line_stride;
        for (Py_ssize_t left = marks.length; left > 0; left -= 64, marks.words++) {
            *marks.words |= left >= 64
                                ? NAME(mark_word)(entries, 64, array.entry_stride, kind, absent)
                                : NAME(mark_word)(entries, left, array.entry_stride, kind, absent);
            count += __builtin_popcountll(*marks.words);
            entries += left > 64 ? 64 * array.entry_stride : 0;
        }
    }
    return count;
}

static TARGET Py_ssize_t NAME(mark)(const osbx_marks *marks, const osbx_array *array, double absent,
                                    Py_ssize_t most)
{
#define MARK(kind) NAME(mark_as)(*marks, *array, kind, absent, most)
    return FOR_KIND(array->kind, MARK);
#undef MARK
}
