/* The two halves of a sweep on an upper Hessenberg matrix. balance/hessenberg.pyx explains them. */

INLINE CELL STEP(weight_at)(const osbx_lanes *lanes, int first, Py_ssize_t i, Py_ssize_t wanted)
{
    if (!lanes->rows.start)
        return MODULUS(OF(lanes->weights, i * lanes->rows.line_stride + wanted));
    EACH_ENTRY(&lanes->rows, lanes->n, i, j, cell)
        if (j == wanted)
            return MODULUS(OF(lanes->weights, cell));
    return (CELL){0};
}

INLINE CELL STEP(entry_at)(const osbx_lanes *lanes, int first, Py_ssize_t i, Py_ssize_t j)
{
    return STEP(weight_at)(lanes, first, i, j) * OF(lanes->scale, i) * OF(lanes->inverse, j);
}

/* The tridiagonal system is solved by Thomas's algorithm. A wild step becomes zero. */
static TARGET void STEP(smoothing_step)(const osbx_lanes *given, uint32_t chosen, double *work,
                                        double *step)
{
    const osbx_lanes copy = *given, *lanes = &copy;
    const double diagonal = 2 + 1e-6, longest = 50;
    const Py_ssize_t n = lanes->n, size = n * WIDTH_OF(lanes);
    for (Py_ssize_t own = 0; own < size; own++)
        step[own] = ((double *)lanes->column)[own] / ((double *)lanes->row)[own];
    NAME(log_array)(size, step, step);
    EACH_CELL(first, chosen) {
        CELL pivot = diagonal - (CELL){0}, squares = {0};
        for (Py_ssize_t k = 1; k < n; k++) {
            const CELL down = STEP(entry_at)(lanes, first, k, k - 1);
            const CELL up = STEP(entry_at)(lanes, first, k - 1, k);
            const CELL back = down / OF(lanes->row, k) + up / OF(lanes->column, k);
            pivot = 1 / pivot;
            OF(work, k) = (up / OF(lanes->row, k - 1) + down / OF(lanes->column, k - 1)) * pivot;
            OF(step, k - 1) *= pivot;
            OF(step, k) += back * OF(step, k - 1);
            pivot = diagonal - back * OF(work, k);
        }
        OF(step, n - 1) /= pivot;
        for (Py_ssize_t k = n - 1; k > 0; k--)
            OF(step, k - 1) += OF(work, k) * OF(step, k);
        for (Py_ssize_t k = n - 1; k >= 0; k--) {
            OF(step, k) -= OF(step, 0);
            squares += OF(step, k) * OF(step, k);
        }
        for (Py_ssize_t k = 0; k < n; k++)
            OF(step, k) = WHERE((MASK)(squares < longest * longest * n), OF(step, k), (CELL){0});
    }
}

/* Row k − 1 joins those before the cut. It returns what crosses the cut from them, but for the
 * factor of k. `arriving` has what they send to each column, and none from `reach` on. */
INLINE CELL STEP(pass_row)(const osbx_lanes *lanes, int first, Py_ssize_t k, double *arriving,
                           Py_ssize_t *reach)
{
    const CELL scale = OF(lanes->scale, k - 1);
    if (LONE && !lanes->rows.start) {
        const double *row = (double *)lanes->weights + (k - 1) * lanes->rows.line_stride;
        NAME(scatter)(lanes->n - k, row + k, *(const double *)&scale, arriving + k, 0);
        *reach = lanes->n;
    } else
        EACH_ENTRY(&lanes->rows, lanes->n, k - 1, j, cell) {
            OF(arriving, j) += MODULUS(OF(lanes->weights, cell)) * scale;
            *reach = j < *reach ? *reach : j + 1;
        }
    CELL crossing = {0};
    if (LONE)
        return crossing + NAME(gather)(*reach - k, arriving + k, (double *)lanes->inverse + k, 0);
    for (Py_ssize_t j = k; j < *reach; j++)
        crossing += OF(arriving, j) * OF(lanes->inverse, j);
    return crossing;
}

/* Later indices keep their ratios until their turn. */
static TARGET uint32_t STEP(balance_cuts)(const osbx_lanes *given, uint32_t chosen, double *work)
{
    const osbx_lanes copy = *given, *lanes = &copy;
    uint32_t in_range = 0;
    memset(work, 0, lanes->n * WIDTH_OF(lanes) * sizeof(double));
    EACH_CELL(first, chosen) {
        MASK moves = CHOSEN(chosen, first);
        for (Py_ssize_t k = 1, reach = 0; k < lanes->n; k++) {
            const CELL forward = STEP(pass_row)(lanes, first, k, work, &reach) * OF(lanes->scale, k);
            const CELL back = STEP(weight_at)(lanes, first, k, k - 1) * OF(lanes->inverse, k - 1);
            const CELL factor = 1 / ROOT(forward * back);
            moves &= (MASK)(WITHIN(forward, OSBX_LINEAR_RANGE) & WITHIN(back, OSBX_LINEAR_RANGE));
            OF(lanes->scale, k) = WHERE(moves, forward * factor, OF(lanes->scale, k));
            OF(lanes->inverse, k) = WHERE(moves, back * factor, OF(lanes->inverse, k));
        }
        in_range |= LANES_IN(moves, first);
    }
    return in_range;
}
