/* The row sum and the column sum of records, which solver/records.pxd describes. The last vector of
 * a record runs on into the next, and those lanes are masked. */

#define ENTRY PASTE(osbx_entry, LANE_BITS)

typedef struct {
    BITS value;
    BITS other;     /* the scaling at the other end */
    BITS inside;    /* masks */
    BITS in_column;
} NAME(group);

INLINE NAME(group) NAME(load_group)(const ENTRY *entries, int left, const void *scaling)
{
    typedef INTEGER Element __attribute__((may_alias));
    BITS value, other, positions = NAME(positions)();
#if LANE_BITS == 32
    /* Values alternate with indices, so two loads and a blend take them all, out of order. */
    const BITS early = (BITS)AT(entries), late = (BITS)AT((const Element *)entries + LANES + 1);
#ifdef __clang__
    EACH_LANE value[lane] = lane & 1 ? early[lane] : late[lane];
#else
    value = __builtin_shuffle(late, early, positions + (positions & 1) * LANES);
#endif
    EACH_LANE positions[lane] = lane / 2 + (lane & 1 ? 0 : LANES / 2);
#else
    EACH_LANE value[lane] = entries[lane].value;
#endif
    EACH_LANE other[lane] = ((const Element *)scaling)[entries[positions[lane]].other];
    BITS in_column = (BITS)((WORDS)value << (LANE_BITS - 1)) >> (LANE_BITS - 1);
    return (NAME(group)){value, other, (BITS)(positions < left), in_column};
}

/* value + (own - other) along the row. Along the column the difference is negated, which is to
 * flip its bits and add the one that marks the value. */
INLINE WORDS NAME(fixed_logs)(NAME(group) group, WORD own)
{
    return (WORDS)group.value + ((own - (WORDS)group.other) ^ (WORDS)group.in_column);
}

INLINE int NAME(piece_length)(Py_ssize_t first, Py_ssize_t end)
{
    return end - first < OSBX_PIECE ? (int)(end - first) : OSBX_PIECE;
}

/* Log-sum-exp with a search for each top, which works at any range. */
static TARGET osbx_fixed_sums NAME(fixed_log_sums)(const osbx_records *records, int32_t k,
                                                   double unit)
{
    const ENTRY *entries = records->entries;
    const INTEGER none = -((INTEGER)1 << (LANE_BITS - 2)), *x = records->scaling;
    const Py_ssize_t begin = records->start[k], end = records->start[k + 1];
    BITS row_tops = (BITS){0} + none, column_tops = row_tops;
    INTEGER row_top = none, column_top = none;
    for (Py_ssize_t e = begin; e < end; e += LANES) {
        NAME(group) group = NAME(load_group)(entries + e, NAME(piece_length)(e, end), x);
        BITS z = (BITS)NAME(fixed_logs)(group, x[k]);
        row_tops ^= (row_tops ^ z) & group.inside & ~group.in_column & (BITS)(z > row_tops);
        column_tops ^= (column_tops ^ z) & group.inside & group.in_column & (BITS)(z > column_tops);
    }
    EACH_LANE {
        row_top = row_tops[lane] > row_top ? row_tops[lane] : row_top;
        column_top = column_tops[lane] > column_top ? column_tops[lane] : column_top;
    }
    if (unit == INFINITY)
        return (osbx_fixed_sums){row_top, column_top, {1, 1}};

    const REAL cutoff = LANE_BITS == 64 ? -70 : -45; /* 2^31 such terms are below rounding */
    osbx_sums rests = {0, 0};
    for (Py_ssize_t first = begin; first < end; first += OSBX_PIECE) {
        const int length = NAME(piece_length)(first, end);
        VECTOR row = {0}, column = {0};
        for (int e = 0; e < length; e += LANES) {
            NAME(group) group = NAME(load_group)(entries + first + e, length - e, x);
            BITS top = row_top + (group.in_column & (column_top - row_top));
            BITS below = (BITS)NAME(fixed_logs)(group, x[k]) - top;
            VECTOR z = __builtin_convertvector(below, VECTOR) * (REAL)unit;
            BITS wanted = group.inside & (BITS)(z > cutoff);
            VECTOR term = NAME(or_zero)(wanted, NAME(exp_in_range)(z, 1));
            row += NAME(or_zero)(~group.in_column, term);
            column += NAME(or_zero)(group.in_column, term);
        }
        rests.row += NAME(total)(row);
        rests.column += NAME(total)(column);
    }
    return (osbx_fixed_sums){row_top, column_top, rests};
}

#if LANE_BITS == 32
/* Puts the lanes of a group back in the order of its entries. */
INLINE VECTOR NAME(in_order)(VECTOR shuffled)
{
    VECTOR v = {0};
    EACH_LANE v[lane] = shuffled[lane < LANES / 2 ? 2 * lane + 1 : 2 * lane - LANES];
    return v;
}

/* The sums of several records, each as if it came first. Without the wait for one update before
 * the next, the processor overlaps them.
 *
 * Once a vertex is summed its scaling is poisoned, until the end of the batch. The sums of a later
 * vertex that depends on it then come out as nan, and the caller does those again in their turn. */
INLINE void NAME(sum_batch)(const osbx_records *records, const osbx_batch *batch, int fixed,
                            INTEGER shift, REAL unit, osbx_sums *sums, REAL *terms)
{
    typedef INTEGER Element __attribute__((may_alias));
    enum { AHEAD = 8, FETCHED_BYTES = 256, CACHE_LINE = 64 };
    /* A nan as a float, and as an integer about 2^31 from any x. */
    const INTEGER poison = INT32_MAX;
    const ENTRY *entries = records->entries;
    const Py_ssize_t *start = records->start;
    const int32_t *vertices = batch->vertices;
    const int count = batch->count;
    Element *scaling = records->scaling;
    INTEGER saved[OSBX_BATCH];
    /* A power of two. Logarithms within it of the shift need no clamp, and poison lies outside. */
    WORD window = (WORD)1 << 29;
    while (fixed && window * unit > 80)
        window >>= 1;

    for (int t = 0; t < count; t++) {
        if (t + 2 * AHEAD < batch->known) {
            osbx_prefetch(start + vertices[t + 2 * AHEAD]);
            osbx_prefetch(scaling + vertices[t + AHEAD]);
            uintptr_t record = (uintptr_t)(entries + start[vertices[t + AHEAD]]);
            for (int byte = 0; byte < FETCHED_BYTES; byte += CACHE_LINE)
                osbx_prefetch((const void *)(record + byte));
        }
        const int32_t k = vertices[t];
        const Py_ssize_t end = start[k + 1];
        const INTEGER own = saved[t] = scaling[k];
        osbx_sums total = {0, 0};
        WORDS outside = {0};
        for (Py_ssize_t first = start[k]; first < end; first += OSBX_PIECE) {
            const int length = NAME(piece_length)(first, end);
            VECTOR row = {0}, column = {0};
            for (int e = 0; e < length; e += LANES) {
                NAME(group) group = NAME(load_group)(entries + first + e, length - e, scaling);
                VECTOR in_row, in_column;
                if (fixed) {
                    WORDS z = (NAME(fixed_logs)(group, own) - (WORD)shift) & (WORDS)group.inside;
                    outside |= z + window;
                    in_row = NAME(exp_in_range)(__builtin_convertvector((BITS)z, VECTOR), unit);
                    in_column = in_row;
                } else {
                    in_row = (VECTOR)group.value / (VECTOR)group.other;
                    in_column = (VECTOR)group.value * (VECTOR)group.other;
                }
                row += NAME(or_zero)(group.inside & ~group.in_column, in_row);
                column += NAME(or_zero)(group.inside & group.in_column, in_column);
                if (terms)
                    AT(terms + (first + e - start[k])) =
                        NAME(in_order)(NAME(where)(group.in_column, in_column, in_row));
            }
            if (fixed)
                row = (VECTOR)((BITS)row | (BITS)((outside & (0 - 2 * window)) != 0));
            total.row += NAME(total)(row);
            total.column += NAME(total)(column);
        }
        sums[t] = own == poison ? (osbx_sums){NAN, NAN} : total;
        scaling[k] = poison;
    }
    for (int t = count - 1; t >= 0; t--)
        scaling[vertices[t]] = saved[t];
}

static TARGET void NAME(single_sums)(const osbx_records *records, const osbx_batch *batch,
                                     osbx_sums *sums)
{
    NAME(sum_batch)(records, batch, 0, 0, 0, sums, NULL);
}

static TARGET __attribute__((nonnull)) osbx_sums
NAME(record_terms)(const osbx_records *records, int32_t k, int32_t shift, double unit, float *terms)
{
    const osbx_batch alone = {&k, 1, 0};
    osbx_sums sums;
    unit ? NAME(sum_batch)(records, &alone, 1, shift, (REAL)unit, &sums, terms)
         : NAME(sum_batch)(records, &alone, 0, 0, 0, &sums, terms);
    return sums;
}

static TARGET void NAME(shifted_sums)(const osbx_records *records, const osbx_batch *batch,
                                      int32_t shift, double unit, osbx_sums *sums, float *log_ratios)
{
    NAME(sum_batch)(records, batch, 1, shift, (REAL)unit, sums, NULL);
    for (int t = 0; t < batch->count; t += LANES) {
        VECTOR row, column;
        EACH_LANE {
            const osbx_sums *own = sums + (t + lane < batch->count ? t + lane : t);
            row[lane] = (REAL)own->row, column[lane] = (REAL)own->column;
        }
        AT(log_ratios + t) = NAME(log_in_range)(column / row, (VECTOR){0});
    }
}
#endif
