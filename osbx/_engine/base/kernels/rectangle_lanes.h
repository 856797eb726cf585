/* Sinkhorn's sweep on small rectangles side by side. Their columns are the first vertices. */

/* A line without its own factor. Its weights are `step` apart. */
INLINE VECTOR NAME(line_sum)(const double *weights, Py_ssize_t step, const double *factors,
                             Py_ssize_t width, Py_ssize_t count)
{
    VECTOR sum = AT(weights) * AT(factors);
    for (Py_ssize_t j = 1; j < count; j++)
        sum += AT(weights + j * step * width) * AT(factors + j * width);
    return sum;
}

/* It leaves the sums of the rows, which the next sweep starts from. */
INLINE VECTOR NAME(sweep_vector)(const osbx_lanes *lanes, Py_ssize_t rows, Py_ssize_t columns,
                                 int first, BITS moves)
{
    const Py_ssize_t width = lanes->width, pitch = OSBX_PITCH(columns), lead = columns * width;
    const double *w = (double *)lanes->weights + first, *target = (double *)lanes->target + first;
    double *scale = (double *)lanes->scale + first, *inverse = (double *)lanes->inverse + first;
    double *row = (double *)lanes->row + first;
    VECTOR gap = {0}, total = {0};
    BITS trusted = ~(BITS){0};
    for (Py_ssize_t i = 0, own = lead; i < rows && NAME(as_set)(moves, 0); i++, own += width)
        AT(scale + own) = NAME(where)(moves, AT(target + own) / AT(row + own), AT(scale + own));
    for (Py_ssize_t j = 0, own = 0; j < columns; j++, own += width) {
        const VECTOR sum = NAME(line_sum)(w + j * width, pitch, scale + lead, width, rows);
        AT(inverse + own) = NAME(where)(moves, AT(target + own) / sum, AT(inverse + own));
        gap += NAME(abs)(sum * AT(inverse + own) - AT(target + own));
        trusted &= NAME(within)(sum, sum, OSBX_LINEAR_RANGE);
    }
    for (Py_ssize_t i = 0, own = lead; i < rows; i++, own += width) {
        const VECTOR sum = NAME(line_sum)(w + i * pitch * width, 1, inverse, width, columns);
        AT(row + own) = sum;
        gap += NAME(abs)(sum * AT(scale + own) - AT(target + own));
        total += AT(target + own);
        trusted &= NAME(within)(sum, sum, OSBX_LINEAR_RANGE);
    }
    return (VECTOR)((BITS)(gap / total) | ~trusted); /* a nan */
}

/* For the least squares the sizes are constants, since the loops would cost more than their bodies. */
#define SQUARE_OF(order) \
    case order: return NAME(sweep_vector)(lanes, order, order, first, moves);

INLINE VECTOR NAME(sweep_by_size)(const osbx_lanes *lanes, int first, BITS moves)
{
    switch (lanes->n == 2 * lanes->across ? lanes->across : 0) {
        SQUARE_OF(2) SQUARE_OF(3) SQUARE_OF(4) SQUARE_OF(5) SQUARE_OF(6) SQUARE_OF(7) SQUARE_OF(8)
        SQUARE_OF(9) SQUARE_OF(10)
    }
    return NAME(sweep_vector)(lanes, lanes->n - lanes->across, lanes->across, first, moves);
}

static TARGET void NAME(sweep_rectangles)(const osbx_lanes *given, uint32_t chosen, uint32_t moving,
                                      double *imbalances)
{
    const osbx_lanes lanes = *given;
    for (int first = 0; first < lanes.width; first += LANES)
        if (IN_VECTOR(chosen, first))
            AT(imbalances + first) =
                NAME(sweep_by_size)(&lanes, first, NAME(lanes_among)(moving, first));
}

static TARGET uint32_t NAME(symmetric_lanes)(const osbx_lanes *lanes)
{
    const Py_ssize_t n = lanes->across, pitch = OSBX_PITCH(n);
    uint32_t symmetric = 0;
    for (int first = 0; first < lanes->width && 2 * n == lanes->n; first += LANES) {
        BITS equal = ~(BITS){0};
        for (Py_ssize_t i = 0; i < n && NAME(as_set)(equal, 0); i++) {
            equal &= (BITS)(IN_LANES(lanes->target, i) == IN_LANES(lanes->target, n + i));
            for (Py_ssize_t j = 0; j < i; j++)
                equal &= (BITS)(IN_LANES(lanes->weights, i * pitch + j) ==
                                IN_LANES(lanes->weights, j * pitch + i));
        }
        symmetric |= NAME(as_set)(equal, first);
    }
    return symmetric;
}
