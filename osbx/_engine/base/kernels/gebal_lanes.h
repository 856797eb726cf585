/* xGEBAL's steps in lanes. Every factor is a power of two, so each product is exact and each lane
 * gets the very sums, and so the very steps, that its matrix would get alone. */

INLINE VECTOR NAME(two_to)(WORDS exponent) { return (VECTOR)((exponent + 1023) << 52); }

/* The step of index k, as in `take_step` and `quick_step`. It returns the lanes that moved. */
INLINE BITS NAME(gebal_step)(const osbx_lanes *lanes, int first, Py_ssize_t k, double least_ratio,
                             double decrease, double reach, BITS *fits)
{
    double *scale = (double *)lanes->scale + k * lanes->width + first;
    double *inverse = (double *)lanes->inverse + k * lanes->width + first;
    VECTOR row, column;
    NAME(lane_sums)(lanes, first, 1, k, &row, &column);
    *fits &= NAME(within)(row, column, reach);
    row *= AT(scale), column *= AT(inverse);
    *fits &= NAME(within)(row, column, reach);
    BITS moves = *fits & ((BITS)(row >= least_ratio * column) | (BITS)(column >= least_ratio * row));
    row = NAME(sqrt)(row), column = NAME(sqrt)(column);
    /* The offset keeps the difference positive, since AVX2 cannot shift signed 64-bit integers. */
    const WORD offset = 1024;
    WORDS step = (((WORDS)row - (WORDS)column + (((WORD)1 << 52) - 1) + (offset << 53)) >> 53) - offset;
    const VECTOR up = NAME(two_to)(step), down = NAME(two_to)(-step);
    moves &= (BITS)(column * up + row * down < decrease * (column + row));
    AT(scale) *= NAME(where)(moves, down * down, ALL(1.));
    AT(inverse) *= NAME(where)(moves, up * up, ALL(1.));
    *fits &= NAME(within)(AT(scale), AT(inverse), reach);
    return moves;
}

/* It returns the lanes in which every line has an entry off the diagonal. */
INLINE BITS NAME(open_gebal)(const osbx_lanes *lanes, int first)
{
    BITS is_whole = ~(BITS){0};
    for (Py_ssize_t k = 0; k < lanes->n; k++)
        IN_LANES(lanes->scale, k) = IN_LANES(lanes->inverse, k) = ALL(1.);
    for (Py_ssize_t k = 0; k < lanes->n; k++) {
        const Py_ssize_t own = k * OSBX_PITCH(lanes->n) + k;
        VECTOR row, column, diagonal = IN_LANES(lanes->weights, own);
        IN_LANES(lanes->weights, own) = (VECTOR){0};
        NAME(lane_sums)(lanes, first, 1, k, &row, &column);
        IN_LANES(lanes->weights, own) = diagonal;
        is_whole &= (BITS)(row > 0) & (BITS)(column > 0);
    }
    return is_whole;
}

static TARGET uint32_t NAME(gebal_lanes)(const osbx_lanes *given, uint32_t chosen,
                                         double least_ratio, double decrease, double reach)
{
    osbx_lanes copy = *given, *lanes = &copy;
    NAME(set_full)(lanes, lanes->n);
    BITS fits[VECTORS] = {0}, moved[VECTORS];
    uint32_t fitting = 0, moving = 0;
    EACH_CHOSEN_VECTOR(first, chosen) {
        fits[first / LANES] = NAME(open_gebal)(lanes, first);
        moving |= NAME(as_set)(fits[first / LANES], first);
    }
    while (moving) {
        EACH_CHOSEN_VECTOR(first, moving) moved[first / LANES] = (BITS){0};
        for (Py_ssize_t k = 0; k < lanes->n; k++)
            EACH_CHOSEN_VECTOR(first, moving)
                moved[first / LANES] |= NAME(gebal_step)(lanes, first, k, least_ratio, decrease,
                                                         reach, fits + first / LANES);
        const uint32_t swept = moving;
        moving = 0;
        EACH_CHOSEN_VECTOR(first, swept) moving |= NAME(as_set)(moved[first / LANES], first);
    }
    EACH_CHOSEN_VECTOR(first, chosen) fitting |= NAME(as_set)(fits[first / LANES], first);
    return fitting & chosen;
}
