/* Small matrices side by side, one in each lane.
 *
 * The weights of the lanes of one vector lie together, row after row. Every pass takes the vectors
 * in turn at each index, so that the square root of one overlaps with the sums of the next. */

#define VECTORS (OSBX_WIDTH / LANES)
#define EACH_CHOSEN_VECTOR(first, chosen)                                           \
    _Pragma("GCC unroll 4") for (int first = 0; first < OSBX_WIDTH; first += LANES) \
        if ((chosen) & ((1u << LANES) - 1) << first)

/* CALL gets a copy of the lanes, which no store can be taken to change. For a whole group of the
 * least orders its sizes are constants, since the loops would cost more than their bodies. */
#define AT_ORDER(order, lanes, CALL)                                                   \
    case order:                                                                        \
        lanes.n = order, lanes.width = OSBX_WIDTH, lanes.pitch = OSBX_PITCH(order);    \
        lanes.across = 0;                                                              \
        CALL(&lanes);                                                                  \
        break;
#define FOR_ORDER(given, CALL)                                                         \
    osbx_lanes copy = *(given);                                                        \
    switch (copy.width == OSBX_WIDTH ? copy.n : 0) {                                   \
        AT_ORDER(2, copy, CALL) AT_ORDER(3, copy, CALL) AT_ORDER(4, copy, CALL)        \
        AT_ORDER(5, copy, CALL) AT_ORDER(6, copy, CALL) AT_ORDER(7, copy, CALL)        \
        AT_ORDER(8, copy, CALL)                                                        \
    default:                                                                           \
        CALL(&copy);                                                                   \
    }

INLINE REAL *NAME(lane_weights)(const osbx_lanes *lanes, int first)
{
    return (REAL *)lanes->weights + first * (lanes->n - lanes->across) * lanes->pitch;
}

INLINE BITS NAME(lanes_among)(uint32_t chosen, int first)
{
    BITS bits;
    EACH_LANE bits[lane] = 1 << lane;
    return (BITS)((bits & (INTEGER)(chosen >> first)) == bits);
}

INLINE uint32_t NAME(as_set)(BITS mask, int first)
{
    uint32_t set = 0;
    EACH_LANE set |= mask[lane] & 1 << lane;
    return set << first;
}

INLINE BITS NAME(within)(VECTOR a, VECTOR b, REAL reach)
{
    return (BITS)(a >= 1 / reach) & (BITS)(a <= reach) & (BITS)(b >= 1 / reach) & (BITS)(b <= reach);
}

/* The sums of index k without its own factor, added in the order of their entries. */
INLINE void NAME(lane_sums)(const osbx_lanes *lanes, int first, Py_ssize_t k, VECTOR *row,
                            VECTOR *column)
{
    const REAL *w = NAME(lane_weights)(lanes, first);
    const REAL *scale = (REAL *)lanes->scale + first, *inverse = (REAL *)lanes->inverse + first;
    *row = *column = (VECTOR){0};
    for (Py_ssize_t j = 0; j < lanes->n; j++) {
        *row += AT(w + (k * lanes->pitch + j) * LANES) * AT(inverse + j * lanes->width);
        *column += AT(w + (j * lanes->pitch + k) * LANES) * AT(scale + j * lanes->width);
    }
}

INLINE void NAME(update_lanes)(const osbx_lanes *lanes, Py_ssize_t own, BITS moves, VECTOR row,
                               VECTOR column)
{
    REAL *scale = (REAL *)lanes->scale + own, *inverse = (REAL *)lanes->inverse + own;
    const VECTOR factor = 1 / NAME(sqrt)(row * column);
    AT(scale) = NAME(where)(moves, column * factor, AT(scale));
    AT(inverse) = NAME(where)(moves, row * factor, AT(inverse));
}

INLINE void NAME(pass_lanes)(const osbx_lanes *lanes, uint32_t chosen, int updates,
                             double *imbalances)
{
    const REAL reach = LANE_BITS == 64 ? OSBX_LINEAR_RANGE : OSBX_SINGLE_RANGE;
    VECTOR gap[VECTORS], mass[VECTORS];
    BITS moves[VECTORS];
    for (int first = 0; first < OSBX_WIDTH; first += LANES) {
        gap[first / LANES] = mass[first / LANES] = (VECTOR){0};
        moves[first / LANES] = NAME(lanes_among)(chosen, first);
    }
    for (Py_ssize_t k = 0; k < lanes->n; k++)
        EACH_CHOSEN_VECTOR(first, chosen) {
            const Py_ssize_t own = k * lanes->width + first;
            VECTOR row, column;
            NAME(lane_sums)(lanes, first, k, &row, &column);
            VECTOR r = row * AT((REAL *)lanes->scale + own);
            VECTOR c = column * AT((REAL *)lanes->inverse + own);
            VECTOR apart = NAME(abs)(r - c);
            if (LANE_BITS == 64 || !updates) /* floats are only steps towards a check in double */
                apart = (VECTOR)((BITS)apart | ~NAME(within)(row, column, reach)); /* a nan */
            gap[first / LANES] += apart;
            mass[first / LANES] += r + c;
            if (updates)
                NAME(update_lanes)(lanes, own, moves[first / LANES], row, column);
            else
                AT((REAL *)lanes->row + own) = row, AT((REAL *)lanes->column + own) = column;
        }
    EACH_CHOSEN_VECTOR(first, chosen)
        *(NAME(doubles) *)(imbalances + first) =
            __builtin_convertvector(2 * gap[first / LANES] / mass[first / LANES], NAME(doubles));
}

static TARGET void NAME(lane_pass)(const osbx_lanes *given, uint32_t chosen, int updates,
                                   double *imbalances)
{
#define PASS(lanes)                                            \
    (updates ? NAME(pass_lanes)(lanes, chosen, 1, imbalances) \
             : NAME(pass_lanes)(lanes, chosen, 0, imbalances))
    FOR_ORDER(given, PASS);
#undef PASS
}

static TARGET void NAME(even_out_lanes)(const osbx_lanes *lanes, uint32_t chosen)
{
    EACH_CHOSEN_VECTOR(first, chosen)
        for (Py_ssize_t own = first; own < lanes->n * lanes->width; own += lanes->width)
            NAME(update_lanes)(lanes, own, NAME(lanes_among)(chosen, first),
                               AT((REAL *)lanes->row + own), AT((REAL *)lanes->column + own));
}

#if LANE_BITS == 64
INLINE uint32_t NAME(fill_vector)(const osbx_lane_source *source, int kind, int squared,
                                  const osbx_lanes *lanes, float *rounded, int first)
{
    const Py_ssize_t n = lanes->n - lanes->across, pitch = lanes->pitch;
    const Py_ssize_t length = lanes->across ? lanes->across : n, loops = lanes->across ? 0 : n;
    const Py_ssize_t line_stride = source->line_stride, entry_stride = source->entry_stride;
    const Py_ssize_t ahead = source->ahead;
    double *w = NAME(lane_weights)(lanes, first);
    const char *matrices[LANES];
    BITS edges = {0};
    VECTOR total = {0};
    EACH_LANE matrices[lane] = source->matrices[first + lane];
    if (rounded) /* a vector of floats has the lanes of two vectors of doubles */
        rounded += (first & -2 * LANES) * n * pitch + (first & LANES);
    for (Py_ssize_t i = 0; i < n; i++) {
        EACH_LANE osbx_prefetch((const void *)((uintptr_t)matrices[lane] + i * line_stride + ahead));
        for (Py_ssize_t j = 0; j < length; j++) {
            const Py_ssize_t from = i * line_stride + j * entry_stride, to = i * pitch + j;
            VECTOR v;
            EACH_LANE v[lane] = IS_FLOAT(kind) ? *(const float *)(matrices[lane] + from)
                                               : *(const double *)(matrices[lane] + from);
            v = NAME(abs)(v);
            if (squared)
                v *= v;
            edges -= (BITS)(v > 0), total += v;
            AT(w + to * LANES) = v;
            if (rounded)
                *(NAME(floats) *)(rounded + to * 2 * LANES) = __builtin_convertvector(v, NAME(floats));
        }
    }
    for (Py_ssize_t i = 0; i < loops; i++) {
        edges += (BITS)(AT(w + (i * pitch + i) * LANES) > 0);
        AT(w + (i * pitch + n) * LANES) = AT(w + (i * pitch + i) * LANES);
        AT(w + (i * pitch + i) * LANES) = (VECTOR){0};
        if (rounded)
            *(NAME(floats) *)(rounded + (i * pitch + i) * 2 * LANES) = (NAME(floats)){0};
    }
    return NAME(as_set)((BITS)(edges == n * length - loops) & (BITS)(total <= DBL_MAX), first);
}

static TARGET uint32_t NAME(fill_lanes)(const osbx_lane_source *source, int squared,
                                        const osbx_lanes *lanes, float *rounded)
{
    uint32_t full = 0;
    for (int first = 0; first < lanes->width; first += LANES)
        full |= IS_FLOAT(source->kind)
                    ? NAME(fill_vector)(source, OSBX_FLOAT, squared, lanes, rounded, first)
                    : NAME(fill_vector)(source, OSBX_DOUBLE, squared, lanes, rounded, first);
    return full;
}
#endif
