/* Newton's step for ΣK, by exact elimination on its Hessian: the Laplacian with weights K + Kᵀ.
 *
 * Row p of the triangle holds the weights from position p to the lower ones, and positions are
 * eliminated from the highest down. Each pivot is a sum of weights, and fill only adds to them
 * (Grassmann, Taksar and Heyman 1985). Nothing is subtracted, so a weak link keeps its digits. */

typedef struct {
    CELL *triangle;
    CELL *ground; /* what ties a position to zero, and after its elimination 1 / its pivot */
    CELL *step;   /* minus the gradient, until it is solved for */
} STEP(system);

INLINE void STEP(join)(CELL *triangle, Py_ssize_t p, Py_ssize_t q, CELL weight)
{
    triangle[p > q ? OSBX_TRIANGLE(p) + q : OSBX_TRIANGLE(q) + p] += weight;
}

/* A diagonal entry lands in the padding of its row. */
INLINE void STEP(assemble)(const osbx_lanes *lanes, int first, const osbx_elimination *plan,
                           double ground_share, STEP(system) s)
{
    const osbx_side *rows = &lanes->rows;
    const Py_ssize_t n = lanes->n, cleared = rows->start ? plan->dense : n;
    memset(s.triangle, 0, OSBX_TRIANGLE(cleared) * sizeof(CELL));
    for (Py_ssize_t p = cleared; p < n; p++)
        for (Py_ssize_t e = plan->start[p]; e < plan->start[p + 1]; e++)
            s.triangle[OSBX_TRIANGLE(p) + plan->lower[e]] = (CELL){0};
    for (Py_ssize_t i = 0; i < n; i++) {
        const Py_ssize_t p = plan->position[i];
        const CELL scale = OF(lanes->scale, i);
        s.ground[p] = ground_share * (OF(lanes->row, i) + OF(lanes->column, i));
        s.step[p] = OF(lanes->column, i) - OF(lanes->row, i);
        EACH_ENTRY(rows, n, i, j, cell)
            STEP(join)(s.triangle, p, plan->position[j],
                       MODULUS(OF(lanes->weights, cell)) * OF(lanes->inverse, j) * scale);
    }
}

/* A lone matrix takes whole vectors, which run on into the padding. */
INLINE void STEP(add_row)(CELL *to, const CELL *from, CELL share, Py_ssize_t count)
{
    for (Py_ssize_t j = 0; j < count; j += sizeof(VECTOR) / sizeof(CELL))
        AT(to + j) += share * AT(from + j);
}

/* Position p has the `count` neighbours in `lower`, or without that list every lower one. */
INLINE void STEP(eliminate)(STEP(system) s, Py_ssize_t p, const int32_t *lower, Py_ssize_t count)
{
    const CELL *row = s.triangle + OSBX_TRIANGLE(p), ground = s.ground[p], step = s.step[p];
    CELL pivot = ground;
    for (Py_ssize_t a = 0; a < count; a++)
        pivot += row[lower ? lower[a] : a];
    s.ground[p] = pivot = 1 / pivot;
    for (Py_ssize_t a = count - 1; a >= 0; a--) {
        const Py_ssize_t q = lower ? lower[a] : a;
        const CELL share = row[q] * pivot;
        CELL *other = s.triangle + OSBX_TRIANGLE(q);
        s.ground[q] += share * ground, s.step[q] += share * step;
        if (!lower)
            STEP(add_row)(other, row, share, q);
        else
            for (Py_ssize_t b = 0; b < a; b++)
                other[lower[b]] += share * row[lower[b]];
    }
}

INLINE void STEP(substitute)(STEP(system) s, Py_ssize_t p, const int32_t *lower, Py_ssize_t count)
{
    const CELL *row = s.triangle + OSBX_TRIANGLE(p);
    CELL total = s.step[p];
    for (Py_ssize_t a = 0; a < count; a++)
        total += row[lower ? lower[a] : a] * s.step[lower ? lower[a] : a];
    s.step[p] = total * s.ground[p];
}

static TARGET void STEP(newton_step)(const osbx_lanes *given, uint32_t chosen,
                                     const osbx_elimination *plan, double ground_share,
                                     double *work, double *step)
{
    const osbx_lanes copy = *given, *lanes = &copy;
    const Py_ssize_t n = lanes->n, dense = plan->dense;
    const int32_t *start = plan->start, *lower = plan->lower;
    CELL *const triangle = (CELL *)work, *const vectors = triangle + OSBX_TRIANGLE(n);
    const STEP(system) s = {triangle, vectors, vectors + n};
    EACH_CELL(first, chosen) {
        STEP(assemble)(lanes, first, plan, ground_share, s);
        for (Py_ssize_t p = n - 1; p >= dense; p--)
            STEP(eliminate)(s, p, lower + start[p], start[p + 1] - start[p]);
        for (Py_ssize_t p = dense - 1; p >= 0; p--)
            STEP(eliminate)(s, p, NULL, p);
        for (Py_ssize_t p = 0; p < dense; p++)
            STEP(substitute)(s, p, NULL, p);
        for (Py_ssize_t p = dense; p < n; p++)
            STEP(substitute)(s, p, lower + start[p], start[p + 1] - start[p]);
        for (Py_ssize_t i = 0; i < n; i++)
            OF(step, i) = s.step[plan->position[i]];
    }
}
