/* The row sum and the column sum of one record, which state/records.pxd describes. The last
 * vector runs on into the next record, and those lanes are masked. */

#define ENTRY PASTE(osbx_entry, LANE_BITS)

typedef struct {
    BITS value;
    BITS other;     /* the scaling at the other end */
    BITS in_row;    /* two masks; neither is set beyond the end */
    BITS in_column;
} NAME(group);

INLINE NAME(group) NAME(load_group)(const ENTRY *entries, int left, const void *scaling)
{
    typedef INTEGER Element __attribute__((may_alias));
    BITS value, other, positions = NAME(positions)();
#if LANE_BITS == 32
    /* Values alternate with indices, so two loads and a blend take them all, out of order. */
    const BITS odd = -(positions & 1);
    const float *words = (const float *)entries;
    value = (BITS)NAME(where)(odd, AT(words), AT(words + LANES + 1));
    positions = (positions >> 1) + (~odd & (LANES / 2));
#else
    EACH_LANE value[lane] = entries[lane].value;
#endif
    EACH_LANE other[lane] = ((const Element *)scaling)[entries[positions[lane]].other];
    BITS inside = (BITS)(positions < left), in_column = -(value & 1);
    return (NAME(group)){value & ~1, other, inside & ~in_column, inside & in_column};
}

/* log K_kj / p along the row of k, and log K_jk / p along its column. */
INLINE BITS NAME(fixed_logs)(NAME(group) group, INTEGER own)
{
    return group.value + (((own - group.other) ^ group.in_column) - group.in_column);
}

static TARGET osbx_tops NAME(fixed_tops)(const void *record, int length, const void *x, int64_t own)
{
    const INTEGER none = OSBX_NO_TOP(LANE_BITS);
    BITS row = (BITS){0} + none, column = row;
    for (int first = 0; first < length; first += LANES) {
        NAME(group) group = NAME(load_group)((const ENTRY *)record + first, length - first, x);
        BITS z = NAME(fixed_logs)(group, (INTEGER)own);
        row ^= (row ^ z) & group.in_row & (BITS)(z > row);
        column ^= (column ^ z) & group.in_column & (BITS)(z > column);
    }
    osbx_tops tops = {none, none};
    EACH_LANE {
        tops.row = row[lane] > tops.row ? row[lane] : tops.row;
        tops.column = column[lane] > tops.column ? column[lane] : tops.column;
    }
    return tops;
}

INLINE osbx_sums NAME(sum_powers)(const ENTRY *record, int length, const void *x, INTEGER own,
                                  INTEGER row_shift, INTEGER column_shift, REAL unit)
{
    const REAL limit = LANE_BITS == 64 ? 600 : 60; /* far outside the range that is trusted */
    VECTOR row = {0}, column = {0};
    for (int first = 0; first < length; first += LANES) {
        NAME(group) group = NAME(load_group)(record + first, length - first, x);
        BITS shift = row_shift + (group.in_column & (column_shift - row_shift));
        VECTOR z = __builtin_convertvector(NAME(fixed_logs)(group, own) - shift, VECTOR) * unit;
        VECTOR term = NAME(exp_in_range)(NAME(min)(NAME(max)(z, ALL(-limit)), ALL(limit)));
        row += NAME(or_zero)(group.in_row, term);
        column += NAME(or_zero)(group.in_column, term);
    }
    return (osbx_sums){NAME(total)(row), NAME(total)(column)};
}

static TARGET osbx_sums NAME(fixed_sums)(const void *record, int length, const void *x, int64_t own,
                                         const osbx_tops *shifts, double unit)
{
    const INTEGER row = (INTEGER)shifts->row, column = (INTEGER)shifts->column;
    if (row == column) /* the usual case, which compiles to less */
        return NAME(sum_powers)(record, length, x, (INTEGER)own, row, row, (REAL)unit);
    return NAME(sum_powers)(record, length, x, (INTEGER)own, row, column, (REAL)unit);
}

#if LANE_BITS == 32
static TARGET osbx_sums NAME(single_sums)(const void *record, int length, const float *scale)
{
    VECTOR row = {0}, column = {0};
    for (int first = 0; first < length; first += LANES) {
        NAME(group) group = NAME(load_group)((const ENTRY *)record + first, length - first, scale);
        row += NAME(or_zero)(group.in_row, (VECTOR)group.value / (VECTOR)group.other);
        column += NAME(or_zero)(group.in_column, (VECTOR)group.value * (VECTOR)group.other);
    }
    return (osbx_sums){NAME(total)(row), NAME(total)(column)};
}
#endif
