/* Log-sum-exp over one row or column, in double precision. */

typedef struct {
    VECTOR logs; /* -inf on the diagonal and beyond the end */
    VECTOR x;    /* of the other ends */
} NAME(terms);

/* The terms from entry `first` on. To stay within the arrays with no branch, the load may begin
 * earlier, or run on into the next line. `dense` is a constant wherever this is inlined. */
INLINE NAME(terms) NAME(load_terms)(const osbx_log_line *line, Py_ssize_t first, int dense)
{
    const Py_ssize_t from = first < line->stored - LANES ? first : line->stored - LANES;
    const BITS entries = NAME(positions)() + from;
    BITS others = entries;
    VECTOR x;
    if (dense) {
        x = AT(line->x + from);
    } else {
        typedef int32_t Indices __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
        others = __builtin_convertvector(*(const Indices *)(line->index + from), BITS);
        osbx_prefetch((const void *)((uintptr_t)(line->index + from) + 512));
        osbx_prefetch((const void *)((uintptr_t)(line->logs + from) + 1024));
        EACH_LANE x[lane] = line->x[line->index[from + lane]];
    }
    BITS wanted = (BITS)(entries >= first) & (BITS)(entries < line->end);
    wanted &= (BITS)(others != line->own);
    return (NAME(terms)){NAME(where)(wanted, AT(line->logs + from), ALL((double)-INFINITY)),
                         x * line->sign};
}

/* Exactly what a + b loses (Knuth's two-sum). */
INLINE VECTOR NAME(rounding_of_sum)(VECTOR a, VECTOR b)
{
    VECTOR total = a + b, part = total - a;
    return (a - (total - part)) + (b - part);
}

INLINE osbx_log_sum NAME(sum_line)(const osbx_log_line *line, double power, int dense)
{
    enum { KEPT = 32 }; /* vectors that the first pass keeps, to save the second a gather */
    NAME(terms) kept[KEPT];
    const VECTOR own = ALL(line->sign * line->x[line->own]);
    VECTOR tops = ALL((double)-INFINITY), rest = {0};
    double top = -INFINITY;
    for (Py_ssize_t step = 0, e = line->first; e < line->end; step++, e += LANES) {
        NAME(terms) terms = NAME(load_terms)(line, e, dense);
        if (step < KEPT)
            kept[step] = terms;
        tops = NAME(max)(terms.logs + (own - terms.x), tops);
    }
    EACH_LANE top = tops[lane] > top ? tops[lane] : top;
    if (power == INFINITY || top == -INFINITY)
        return (osbx_log_sum){top, 1};
    for (Py_ssize_t step = 0, e = line->first; e < line->end; step++, e += LANES) {
        NAME(terms) terms = step < KEPT ? kept[step] : NAME(load_terms)(line, e, dense);
        /* The vector form of log_ratio in arithmetic.pxd. */
        VECTOR drop = own - terms.x;
        VECTOR lost = power * (NAME(rounding_of_sum)(own, -terms.x) +
                               NAME(rounding_of_sum)(terms.logs, drop));
        VECTOR z = power * (terms.logs + drop - top);
        z += NAME(or_zero)((BITS)(NAME(abs)(lost) < 1), lost);
        rest += NAME(or_zero)((BITS)(z > -OSBX_LARGEST_EXPONENT), NAME(exp_in_range)(z, 1));
    }
    return (osbx_log_sum){top, NAME(total)(rest)};
}

static TARGET osbx_log_sum NAME(log_sum)(const osbx_log_line *line, double power)
{
    double logs[LANES];
    int32_t index[LANES];
    osbx_log_line padded;
    if (line->stored < LANES) {
        for (int e = 0; e < LANES; e++) {
            logs[e] = e < line->stored ? line->logs[e] : 0;
            index[e] = e >= line->stored ? 0 : line->index ? line->index[e] : e;
        }
        padded = *line;
        padded.logs = logs, padded.index = index, padded.stored = LANES;
        line = &padded;
    }
    return line->index ? NAME(sum_line)(line, power, 0) : NAME(sum_line)(line, power, 1);
}
