/* Log-sum-exp over one row or column, in double precision. */

typedef struct {
    VECTOR logs; /* -inf on the diagonal and beyond the end */
    VECTOR x;    /* of the other ends */
} NAME(terms);

/* `dense` is a constant wherever these are inlined. */
INLINE NAME(terms) NAME(load_terms)(const osbx_log_line *line, Py_ssize_t first, int dense)
{
    const Py_ssize_t left = line->length - first;
    const BITS positions = NAME(positions)();
    BITS others = positions + first;
    VECTOR logs, x;
    if (left >= LANES) {
        logs = AT(line->logs + first);
    } else {
        logs = NAME(load_last)(line->logs + first, left);
        logs = NAME(where)((BITS)(positions < left), logs, ALL((double)-INFINITY));
    }
    if (dense) {
        x = left >= LANES ? AT(line->x + first) : NAME(load_last)(line->x + first, left);
    } else {
        EACH_LANE {
            int32_t other = line->index[first + (lane < left ? lane : left - 1)];
            others[lane] = other;
            x[lane] = line->x[other];
        }
    }
    logs = NAME(where)((BITS)(others == line->own), ALL((double)-INFINITY), logs);
    return (NAME(terms)){logs, x * line->sign};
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
    for (Py_ssize_t step = 0; step * LANES < line->length; step++) {
        NAME(terms) terms = NAME(load_terms)(line, step * LANES, dense);
        if (step < KEPT)
            kept[step] = terms;
        tops = NAME(max)(terms.logs + (own - terms.x), tops);
    }
    EACH_LANE top = tops[lane] > top ? tops[lane] : top;
    if (power == INFINITY || top == -INFINITY)
        return (osbx_log_sum){top, 1};
    for (Py_ssize_t step = 0; step * LANES < line->length; step++) {
        NAME(terms) terms = step < KEPT ? kept[step] : NAME(load_terms)(line, step * LANES, dense);
        /* The vector form of log_ratio in arithmetic.pxd. */
        VECTOR drop = own - terms.x;
        VECTOR lost = power * (NAME(rounding_of_sum)(own, -terms.x) +
                               NAME(rounding_of_sum)(terms.logs, drop));
        VECTOR z = power * (terms.logs + drop - top);
        z += NAME(or_zero)((BITS)(NAME(abs)(lost) < 1), lost);
        rest += NAME(or_zero)((BITS)(z > -OSBX_LARGEST_EXPONENT), NAME(exp_in_range)(z));
    }
    return (osbx_log_sum){top, NAME(total)(rest)};
}

static TARGET osbx_log_sum NAME(log_sum)(const osbx_log_line *line, double power)
{
    return line->index ? NAME(sum_line)(line, power, 0) : NAME(sum_line)(line, power, 1);
}
