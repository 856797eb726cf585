/* Small matrices side by side, one in each lane.
 *
 * Every pass takes the vectors in turn at each index, so that the square root of one overlaps with
 * the sums of the next. */

#define VECTORS (OSBX_WIDTH / LANES)
#define IN_VECTOR(chosen, first) ((chosen) & ((1u << LANES) - 1) << (first))
#define EACH_CHOSEN_VECTOR(first, chosen)                                           \
    _Pragma("GCC unroll 4") for (int first = 0; first < OSBX_WIDTH; first += LANES) \
        if (IN_VECTOR(chosen, first))
#define IN_LANES(array, k) AT((REAL *)(array) + (k) * lanes->width + first)
#define WITHIN(value, reach) (((value) >= 1 / (reach)) & ((value) <= (reach)))

/* Runs through line k of a side: j is the other end of an entry, and `cell` has its weight. */
#define EACH_ENTRY(side, n, k, j, cell)                                                         \
    for (Py_ssize_t j, cell, at = (side)->start ? (side)->start[k] : 0,                         \
                             end = (side)->start ? (side)->start[(k) + 1] : (n);                \
         at < end && (j = (side)->start ? (side)->index[at] : at,                               \
                      cell = !(side)->start  ? (k) * (side)->line_stride + at * (side)->stride  \
                             : (side)->cells ? (side)->cells[at]                                \
                                             : at,                                              \
                      1);                                                                       \
         at++)

INLINE void NAME(set_full)(osbx_lanes *lanes, Py_ssize_t n)
{
    lanes->n = n;
    lanes->rows = (osbx_side){.line_stride = OSBX_PITCH(n), .stride = 1};
    lanes->columns = (osbx_side){.line_stride = 1, .stride = OSBX_PITCH(n)};
}

/* CALL must return. It gets a copy of the lanes, which no store can be taken to change, and whose
 * layout is known. For a whole group of the least orders its sizes are constants too, since the
 * loops would cost more than their bodies. */
#define AT_ORDER(order, lanes, CALL)                             \
    case order:                                                  \
        NAME(set_full)(&lanes, order), lanes.width = OSBX_WIDTH; \
        CALL(&lanes);
#define FOR_LAYOUT(given, CALL)                                                             \
    osbx_lanes copy = *(given);                                                             \
    if (LANE_BITS == 64 && copy.rows.start && copy.columns.start && copy.columns.cells) {   \
        copy.rows.cells = NULL;                                                             \
        CALL(&copy);                                                                        \
    } else                                                                                  \
        switch (copy.width == OSBX_WIDTH ? copy.n : 0) {                                    \
            AT_ORDER(2, copy, CALL) AT_ORDER(3, copy, CALL) AT_ORDER(4, copy, CALL)         \
            AT_ORDER(5, copy, CALL) AT_ORDER(6, copy, CALL) AT_ORDER(7, copy, CALL)         \
            AT_ORDER(8, copy, CALL)                                                         \
        default:                                                                            \
            NAME(set_full)(&copy, copy.n);                                                  \
            CALL(&copy);                                                                    \
        }

INLINE BITS NAME(lanes_among)(uint32_t chosen, int first)
{
    BITS bits;
    EACH_LANE bits[lane] = 1 << lane;
    return (BITS)((bits & (INTEGER)(chosen >> first)) == bits);
}

INLINE BITS NAME(within)(VECTOR a, VECTOR b, REAL reach)
{
    return (BITS)(WITHIN(a, reach) & WITHIN(b, reach));
}

#define EACH_OF(count) \
    _Pragma("GCC unroll 4") for (int v = 0, first = from; v < (count); v++, first += LANES)

/* Over a listed line, for `count` vectors that share the loads of the list. Alternate entries have
 * their own sums, so that an addition need not wait for the one before. */
INLINE void NAME(listed_sums)(const osbx_lanes *lanes, osbx_side side, const void *factors,
                              int from, int count, Py_ssize_t k, VECTOR *sums)
{
#define TERM(e) \
    IN_LANES(lanes->weights, side.cells ? side.cells[e] : e) * IN_LANES(factors, side.index[e])
    VECTOR odd[OSBX_BUNDLE / LANES] = {0};
    Py_ssize_t e = side.start[k];
    for (; e + 1 < side.start[k + 1]; e += 2)
        EACH_OF(count) sums[v] += TERM(e), odd[v] += TERM(e + 1);
    if (e < side.start[k + 1])
        EACH_OF(count) sums[v] += TERM(e);
    EACH_OF(count) sums[v] += odd[v];
#undef TERM
}

/* The sums of index k without its own factor. With no lists they are added in order. */
INLINE void NAME(lane_sums)(const osbx_lanes *lanes, int from, int count, Py_ssize_t k, VECTOR *row,
                            VECTOR *column)
{
    const Py_ssize_t pitch = lanes->rows.line_stride;
    EACH_OF(count) row[v] = column[v] = (VECTOR){0};
    if (lanes->rows.start) {
        NAME(listed_sums)(lanes, lanes->rows, lanes->inverse, from, count, k, row);
        NAME(listed_sums)(lanes, lanes->columns, lanes->scale, from, count, k, column);
    } else
        for (Py_ssize_t j = 0; j < lanes->n; j++)
            EACH_OF(count) {
                row[v] += IN_LANES(lanes->weights, k * pitch + j) * IN_LANES(lanes->inverse, j);
                column[v] += IN_LANES(lanes->weights, j * pitch + k) * IN_LANES(lanes->scale, j);
            }
}

INLINE void NAME(update_lanes)(const osbx_lanes *lanes, int first, Py_ssize_t k, BITS moves,
                               VECTOR row, VECTOR column)
{
    const VECTOR factor = 1 / NAME(sqrt)(row * column);
    IN_LANES(lanes->scale, k) = NAME(where)(moves, column * factor, IN_LANES(lanes->scale, k));
    IN_LANES(lanes->inverse, k) = NAME(where)(moves, row * factor, IN_LANES(lanes->inverse, k));
}

/* The sums come for OSBX_BUNDLE lanes at a time. */
INLINE uint32_t NAME(pass_lanes)(const osbx_lanes *lanes, uint32_t chosen, int updates,
                             osbx_lane_figures *seen)
{
    const REAL reach = LANE_BITS == 64 ? OSBX_LINEAR_RANGE : OSBX_SINGLE_RANGE;
    VECTOR gap[VECTORS], mass[VECTORS], rows[OSBX_BUNDLE / LANES], columns[OSBX_BUNDLE / LANES];
    BITS moves[VECTORS];
    uint32_t passed = 0;
    for (int first = 0; first < OSBX_WIDTH; first += LANES) {
        gap[first / LANES] = mass[first / LANES] = (VECTOR){0};
        moves[first / LANES] = NAME(lanes_among)(chosen, first);
    }
    for (Py_ssize_t k = 0; k < lanes->n; k++)
#pragma GCC unroll 4
        for (int from = 0; from < OSBX_WIDTH; from += OSBX_BUNDLE) {
            const uint32_t bundle = ((1u << OSBX_BUNDLE) - 1) << from;
            if (!(chosen & bundle))
                continue;
            passed |= bundle;
            NAME(lane_sums)(lanes, from, OSBX_BUNDLE / LANES, k, rows, columns);
#pragma GCC unroll 4
            for (int v = 0, first = from; v < OSBX_BUNDLE / LANES; v++, first += LANES) {
                const VECTOR r = rows[v] * IN_LANES(lanes->scale, k);
                const VECTOR c = columns[v] * IN_LANES(lanes->inverse, k);
                VECTOR apart = NAME(abs)(r - c);
                if (LANE_BITS == 64 || !updates) /* floats only lead up to a check in double */
                    apart = (VECTOR)((BITS)apart | ~NAME(within)(rows[v], columns[v], reach));
                gap[first / LANES] += apart;
                mass[first / LANES] += r + c;
                if (updates)
                    NAME(update_lanes)(lanes, first, k, moves[first / LANES], rows[v], columns[v]);
                else
                    IN_LANES(lanes->row, k) = r, IN_LANES(lanes->column, k) = c;
            }
        }
    EACH_CHOSEN_VECTOR(first, passed) {
        *(NAME(doubles) *)(seen->imbalance + first) =
            __builtin_convertvector(2 * gap[first / LANES] / mass[first / LANES], NAME(doubles));
        *(NAME(doubles) *)(seen->mass + first) =
            __builtin_convertvector(mass[first / LANES], NAME(doubles));
    }
    return passed;
}

static TARGET uint32_t NAME(lane_pass)(const osbx_lanes *given, uint32_t chosen, int updates,
                                       osbx_lane_figures *seen)
{
#define PASS(lanes) \
    return updates ? NAME(pass_lanes)(lanes, chosen, 1, seen) \
                   : NAME(pass_lanes)(lanes, chosen, 0, seen)
    FOR_LAYOUT(given, PASS);
#undef PASS
}

static TARGET void NAME(even_out_lanes)(const osbx_lanes *given, uint32_t chosen)
{
    const osbx_lanes copy = *given, *lanes = &copy;
    EACH_CHOSEN_VECTOR(first, chosen)
        for (Py_ssize_t k = 0; k < lanes->n; k++)
            NAME(update_lanes)(lanes, first, k, NAME(lanes_among)(chosen, first),
                               IN_LANES(lanes->row, k) * IN_LANES(lanes->inverse, k),
                               IN_LANES(lanes->column, k) * IN_LANES(lanes->scale, k));
}

#if LANE_BITS == 64
static TARGET void NAME(move_lanes)(const osbx_lanes *given, uint32_t chosen, const double *step,
                                    double length)
{
    const osbx_lanes copy = *given, *lanes = &copy;
    for (int first = 0; first < lanes->width; first += LANES) {
        const BITS moves = NAME(lanes_among)(chosen, first);
        for (Py_ssize_t k = 0; k < lanes->n && IN_VECTOR(chosen, first); k++) {
            const VECTOR scale = IN_LANES(lanes->scale, k) * NAME(exp)(length * IN_LANES(step, k));
            IN_LANES(lanes->scale, k) = NAME(where)(moves, scale, IN_LANES(lanes->scale, k));
            IN_LANES(lanes->inverse, k) = NAME(where)(moves, 1 / scale, IN_LANES(lanes->inverse, k));
        }
    }
}

static TARGET void NAME(largest_in_lanes)(const osbx_lanes *given, double *largest)
{
    const osbx_lanes copy = *given, *lanes = &copy;
    for (int first = 0; first < lanes->width; first += LANES)
        for (Py_ssize_t i = 0; i < lanes->n; i++) {
            VECTOR top = {0};
            EACH_ENTRY(&lanes->rows, lanes->n, i, j, cell)
                top = NAME(max)(IN_LANES(lanes->weights, cell) * IN_LANES(lanes->inverse, j), top);
            AT(largest + first) = NAME(max)(top * IN_LANES(lanes->scale, i), AT(largest + first));
        }
}

/* A complex entry whose square is not a normal number gives nan, and so is left to a lone solve. */
INLINE VECTOR NAME(gather_moduli)(const char *const *matrices, Py_ssize_t offset, int kind)
{
    VECTOR real, imaginary;
    EACH_LANE real[lane] = NAME(part_of)(matrices[lane] + offset, kind, 0);
    if (!IS_COMPLEX(kind))
        return NAME(abs)(real);
    EACH_LANE imaginary[lane] = NAME(part_of)(matrices[lane] + offset, kind, 1);
    const VECTOR square = real * real + imaginary * imaginary;
    const BITS is_lost = (BITS)(square < 1e-290) & ((BITS)(real != 0) | (BITS)(imaginary != 0));
    return (VECTOR)((BITS)NAME(sqrt)(square) | is_lost);
}

INLINE uint32_t NAME(fill_vector)(osbx_lane_source source, int kind, osbx_places places,
                                  osbx_lanes copy, float *rounded, int first, double *zeros)
{
    const osbx_lanes *lanes = &copy;
    const char *matrices[LANES];
    VECTOR total = {0}, count = {0};
    EACH_LANE matrices[lane] =
        source.first.data + (first + lane < source.count ? first + lane : 0) * source.stride;
    for (Py_ssize_t e = 0; e < places.count;) {
        EACH_LANE osbx_prefetch((const void *)((uintptr_t)matrices[lane] + places.offset[e] +
                                               lanes->width * source.stride)); /* the next group */
        for (const Py_ssize_t end = e + 8 < places.count ? e + 8 : places.count; e < end; e++) {
            const Py_ssize_t own = places.cell[e] * lanes->width + first;
            VECTOR v = NAME(gather_moduli)(matrices, places.offset[e], kind);
            count += NAME(or_zero)((BITS)(v == 0), ALL(1.));
            if (source.squared)
                v *= v;
            total += v;
            AT((double *)lanes->weights + own) = v;
            if (rounded)
                *(NAME(floats) *)(rounded + own) = __builtin_convertvector(v, NAME(floats));
        }
    }
    AT(zeros + first) = count;
    return NAME(as_set)((BITS)(total <= DBL_MAX), first);
}

static TARGET uint32_t NAME(fill_lanes)(const osbx_lane_source *source, const osbx_places *places,
                                        const osbx_lanes *lanes, float *rounded, double *zeros)
{
#define FILL(kind) NAME(fill_vector)(*source, kind, *places, *lanes, rounded, first, zeros)
    uint32_t finite = 0;
    for (int first = 0; first < lanes->width; first += LANES)
        finite |= FOR_KIND(source->first.kind, FILL);
    return finite;
#undef FILL
}

static TARGET uint32_t NAME(lanes_at_most)(const double *values, double bound)
{
    uint32_t set = 0;
    for (int first = 0; first < OSBX_WIDTH; first += LANES)
        set |= NAME(as_set)((BITS)(AT(values + first) <= bound), first);
    return set;
}

static TARGET void NAME(lanes_present)(const osbx_places *places, const osbx_lanes *lanes,
                                       uint32_t *present)
{
    for (Py_ssize_t e = 0; e < places->count; e++) {
        uint32_t set = 0;
        for (int first = 0; first < lanes->width; first += LANES)
            set |= NAME(as_set)((BITS)(IN_LANES(lanes->weights, places->cell[e]) > 0), first);
        present[e] = set;
    }
}
#endif
