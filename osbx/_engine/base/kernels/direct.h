/* Newton's step for ΣK, by exact elimination on its Hessian: the Laplacian with weights K + Kᵀ.
 *
 * Row p of a triangle holds the weights from position p to the lower ones. Before them stand minus
 * the gradient, and the weight that ties p to zero. Positions are eliminated from the highest down.
 * Each pivot is a sum of weights, and fill only adds to them. Nothing is subtracted, so a weak link
 * keeps its digits. */

#define GRADIENT (-2)
#define GROUND (-1) /* after the row's elimination, 1 / its pivot */

/* The neighbours of position p when it is eliminated. Without a list they are all the lower ones. */
#define EACH_LOWER(plan, p, q, BODY)                                     \
    if (p < plan.dense)                                                  \
        for (Py_ssize_t q = 0; q < p; q++)                               \
            BODY;                                                        \
    else                                                                 \
        for (Py_ssize_t e = plan.start[p]; e < plan.start[p + 1]; e++) { \
            const Py_ssize_t q = plan.lower[e];                          \
            BODY;                                                        \
        }

/* K_ij + K_ji, from a matrix that has no lists. */
INLINE CELL STEP(both_ways)(const osbx_lanes *lanes, int first, Py_ssize_t i, Py_ssize_t j)
{
    const Py_ssize_t pitch = lanes->rows.line_stride;
    return MODULUS(OF(lanes->weights, i * pitch + j)) * OF(lanes->inverse, j) * OF(lanes->scale, i) +
           MODULUS(OF(lanes->weights, j * pitch + i)) * OF(lanes->scale, j) * OF(lanes->inverse, i);
}

/* A diagonal entry, or a stored zero, lands in a cell that is never read. */
APART void STEP(assemble)(osbx_lanes copy, int first, osbx_elimination plan, double ground_share,
                          CELL *restrict triangle)
{
    const osbx_lanes *lanes = &copy;
    const osbx_side rows = {copy.rows.start, copy.rows.index};
    memset(triangle, 0, (plan.row[plan.dense] + GRADIENT) * sizeof(CELL));
    for (Py_ssize_t p = 0; p < copy.n; p++) {
        const Py_ssize_t i = plan.vertex[p];
        CELL *row = triangle + plan.row[p];
        row[GRADIENT] = OF(copy.column, i) - OF(copy.row, i);
        row[GROUND] = ground_share * (OF(copy.row, i) + OF(copy.column, i));
        if (!rows.start) {
            EACH_LOWER(plan, p, q, row[q] = STEP(both_ways)(lanes, first, i, plan.vertex[q]))
        } else if (p >= plan.dense) {
            EACH_LOWER(plan, p, q, row[q] = (CELL){0})
        }
    }
    for (Py_ssize_t i = 0; rows.start && i < copy.n; i++) {
        const Py_ssize_t p = plan.position[i];
        const CELL scale = OF(copy.scale, i);
        EACH_ENTRY(&rows, 0, i, j, cell) {
            const Py_ssize_t q = plan.position[j], high = p > q ? p : q;
            triangle[plan.row[high] + p + q - high] +=
                MODULUS(OF(copy.weights, cell)) * OF(copy.inverse, j) * scale;
        }
    }
}

/* In the rows without lists a lone matrix takes whole vectors, which run on into the padding. */
APART void STEP(eliminate)(Py_ssize_t n, osbx_elimination plan, CELL *triangle)
{
    for (Py_ssize_t p = n - 1; p >= 0; p--) {
        CELL *row = triangle + plan.row[p], pivot = row[GROUND];
        EACH_LOWER(plan, p, q, pivot += row[q])
        pivot = 1 / pivot;
        if (p < plan.dense)
            for (Py_ssize_t q = p - 1; q >= 0; q--) {
                CELL *other = triangle + plan.row[q], share = row[q] * pivot;
                for (Py_ssize_t j = GRADIENT; j < q; j += sizeof(VECTOR) / sizeof(CELL))
                    AT(other + j) += share * AT(row + j);
            }
        else {
            const int32_t *lower = plan.lower + plan.start[p];
            for (Py_ssize_t a = plan.start[p + 1] - plan.start[p] - 1; a >= 0; a--) {
                CELL *other = triangle + plan.row[lower[a]], share = row[lower[a]] * pivot;
                other[GRADIENT] += share * row[GRADIENT], other[GROUND] += share * row[GROUND];
                for (Py_ssize_t b = 0; b < a; b++)
                    other[lower[b]] += share * row[lower[b]];
            }
        }
        row[GROUND] = pivot;
    }
}

static TARGET void STEP(newton_step)(const osbx_lanes *lanes, uint32_t chosen,
                                     const osbx_elimination *given, double ground_share,
                                     double *work, double *step)
{
    const osbx_elimination plan = *given;
    const Py_ssize_t n = lanes->n;
    CELL *const triangle = (CELL *)work, *const solution = triangle + plan.row[n];
    EACH_CELL(first, chosen) {
        STEP(assemble)(*lanes, first, plan, ground_share, triangle);
        STEP(eliminate)(n, plan, triangle);
        for (Py_ssize_t p = 0; p < n; p++) {
            const CELL *row = triangle + plan.row[p];
            CELL total = row[GRADIENT];
            EACH_LOWER(plan, p, q, total += row[q] * solution[q])
            OF(step, plan.vertex[p]) = solution[p] = total * row[GROUND];
        }
    }
}
