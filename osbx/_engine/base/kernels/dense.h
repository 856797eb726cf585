/* Sums over the rows and columns of a dense matrix of doubles. */

/* |a|, or a^2. `squared` is a constant wherever these are inlined. */
INLINE VECTOR NAME(weights)(const double *a, int squared)
{
    if (squared)
        return AT(a) * AT(a);
    return NAME(abs)(AT(a));
}

INLINE double NAME(weight)(double a, int squared) { return squared ? a * a : fabs(a); }

INLINE double NAME(gather)(Py_ssize_t n, const double *a, const double *v, int squared)
{
    double sum = 0;
    Py_ssize_t j = 0;
    if (n >= LANES) {
        VECTOR even = NAME(weights)(a, squared) * AT(v), odd = {0};
        for (j = LANES; j + 2 * LANES <= n; j += 2 * LANES) {
            odd += NAME(weights)(a + j, squared) * AT(v + j);
            even += NAME(weights)(a + j + LANES, squared) * AT(v + j + LANES);
        }
        if (j + LANES <= n) {
            odd += NAME(weights)(a + j, squared) * AT(v + j);
            j += LANES;
        }
        sum = NAME(total)(even + odd);
    }
    for (int left = 0; left < LANES - 1 && j < n; left++, j++)
        sum += NAME(weight)(a[j], squared) * v[j];
    return sum;
}

INLINE void NAME(scatter)(Py_ssize_t n, const double *a, double factor, double *sums, int squared)
{
    Py_ssize_t j = 0;
    for (; j + LANES <= n; j += LANES)
        AT(sums + j) += NAME(weights)(a + j, squared) * factor;
    for (int left = 0; left < LANES - 1 && j < n; left++, j++)
        sums[j] += NAME(weight)(a[j], squared) * factor;
}

static TARGET double NAME(dot)(Py_ssize_t n, const double *a, const double *v, int squared)
{
    return squared ? NAME(gather)(n, a, v, 1) : NAME(gather)(n, a, v, 0);
}

static TARGET void NAME(add)(Py_ssize_t n, const double *a, double factor, double *sums,
                             int squared)
{
    squared ? NAME(scatter)(n, a, factor, sums, 1) : NAME(scatter)(n, a, factor, sums, 0);
}

/* The rows of a band share each load of the vector. */
static TARGET void NAME(dot_band)(Py_ssize_t n, const double *a, const double *v, double *out)
{
    VECTOR partial[OSBX_BAND] = {{0}};
    double sum[OSBX_BAND];
    Py_ssize_t j = 0;
    for (; j + LANES <= n; j += LANES)
        for (int i = 0; i < OSBX_BAND; i++)
            partial[i] += NAME(weights)(a + i * n + j, 0) * AT(v + j);
    for (int i = 0; i < OSBX_BAND; i++)
        sum[i] = NAME(total)(partial[i]);
    for (int left = 0; left < LANES - 1 && j < n; left++, j++)
        for (int i = 0; i < OSBX_BAND; i++)
            sum[i] += NAME(weight)(a[i * n + j], 0) * v[j];
    for (int i = 0; i < OSBX_BAND; i++)
        out[i] = sum[i];
}

static TARGET void NAME(add_band)(Py_ssize_t n, const double *a, const double *restrict factors,
                                  double *restrict sums)
{
    Py_ssize_t j = 0;
    for (; j + LANES <= n; j += LANES) {
        VECTOR sum = AT(sums + j);
        for (int i = 0; i < OSBX_BAND; i++)
            sum += NAME(weights)(a + i * n + j, 0) * factors[i];
        AT(sums + j) = sum;
    }
    for (int left = 0; left < LANES - 1 && j < n; left++, j++)
        for (int i = 0; i < OSBX_BAND; i++)
            sums[j] += NAME(weight)(a[i * n + j], 0) * factors[i];
}

static TARGET Py_ssize_t NAME(count)(Py_ssize_t n, const double *a, double absent, double limit)
{
    BITS present = {0}, valid = ~present;
    Py_ssize_t count = 0, j = 0;
    for (; j + LANES <= n; j += LANES) {
        BITS missing = (BITS)(AT(a + j) == absent);
        present += missing + 1;
        valid &= missing | (BITS)(NAME(weights)(a + j, 0) <= limit);
    }
    for (; j < n; j++) {
        if (a[j] != absent && !(fabs(a[j]) <= limit))
            return -1;
        count += a[j] != absent;
    }
    for (int lane = 0; lane < LANES; lane++) {
        if (!valid[lane])
            return -1;
        count += present[lane];
    }
    return count;
}

static TARGET void NAME(even_out)(Py_ssize_t n, const double *restrict row,
                                  const double *restrict column, double *restrict scale,
                                  double *restrict inverse)
{
    for (Py_ssize_t k = 0; k < n; k++) {
        const double down = column[k] * scale[k], up = row[k] * inverse[k];
        const double factor = 1 / sqrt(down * up);
        scale[k] = down * factor, inverse[k] = up * factor;
    }
}

static TARGET double NAME(largest_both_ways)(Py_ssize_t n, const double *a, const double *v,
                                             double factor, double *restrict tops)
{
    VECTOR largest[2] = {{0}};
    double top = 0;
    Py_ssize_t j = 0;
    for (; j + 2 * LANES <= n; j += 2 * LANES)
        for (int half = 0; half < 2; half++) {
            const Py_ssize_t at = j + half * LANES;
            const VECTOR w = NAME(weights)(a + at, 0);
            largest[half] = NAME(max)(w * AT(v + at), largest[half]);
            AT(tops + at) = NAME(max)(w * factor, AT(tops + at));
        }
    largest[0] = NAME(max)(largest[0], largest[1]);
    EACH_LANE top = largest[0][lane] > top ? largest[0][lane] : top;
    for (; j < n; j++) {
        const double along = fabs(a[j]) * v[j], across = fabs(a[j]) * factor;
        top = along > top ? along : top;
        tops[j] = across > tops[j] ? across : tops[j];
    }
    return top;
}

static TARGET double NAME(weigh_sums)(Py_ssize_t n, const double *own, const double *target,
                                      double *sums)
{
    VECTOR gaps = {0};
    BITS trusted = ~(BITS){0};
    Py_ssize_t j = 0;
    for (; j + LANES <= n; j += LANES) {
        const VECTOR sum = AT(sums + j), weighed = sum * AT(own + j);
        trusted &= (BITS)(sum >= 1 / OSBX_LINEAR_RANGE) & (BITS)(sum <= OSBX_LINEAR_RANGE);
        gaps += NAME(abs)(weighed - AT(target + j));
        AT(sums + j) = weighed;
    }
    double gap = NAME(total)((VECTOR)((BITS)gaps | ~trusted));
    for (; j < n; j++) {
        gap += sums[j] >= 1 / OSBX_LINEAR_RANGE && sums[j] <= OSBX_LINEAR_RANGE ? 0 : NAN;
        sums[j] *= own[j];
        gap += fabs(sums[j] - target[j]);
    }
    return gap;
}
