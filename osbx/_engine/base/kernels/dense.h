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
        scale[k] = sqrt((column[k] * scale[k]) / (row[k] * inverse[k]));
        inverse[k] = 1 / scale[k];
    }
}

/* Row and column sums of OSBX_WIDTH interleaved matrices, and Osborne's update. */
INLINE void NAME(pass_lanes)(Py_ssize_t n, const double *w, double *scale, double *inverse,
                             int updating, double *next, double *imbalances)
{
    for (int first = 0; first < OSBX_WIDTH; first += LANES) {
        VECTOR gap = {0}, mass = {0};
        BITS trusted = ~(BITS){0}, moves;
        EACH_LANE moves[lane] = -(updating >> (first + lane) & 1);
        for (Py_ssize_t k = 0; k < n; k++) {
            VECTOR row = {0}, column = {0};
            for (Py_ssize_t j = 0; j < n; j++) {
                Py_ssize_t other = j * OSBX_WIDTH + first;
                row += AT(w + (k * n + j) * OSBX_WIDTH + first) * AT(inverse + other);
                column += AT(w + (j * n + k) * OSBX_WIDTH + first) * AT(scale + other);
            }
            trusted &= (BITS)(row >= 1 / OSBX_LINEAR_RANGE) & (BITS)(row <= OSBX_LINEAR_RANGE) &
                       (BITS)(column >= 1 / OSBX_LINEAR_RANGE) & (BITS)(column <= OSBX_LINEAR_RANGE);
            Py_ssize_t own = k * OSBX_WIDTH + first;
            VECTOR r = row * AT(scale + own), c = column * AT(inverse + own);
            gap += NAME(abs)(r - c);
            mass += r + c;
            if (updating || next) {
                VECTOR factor = 1 / NAME(sqrt)(row * column);
                if (updating) {
                    AT(scale + own) = NAME(where)(moves, column * factor, AT(scale + own));
                    AT(inverse + own) = NAME(where)(moves, row * factor, AT(inverse + own));
                } else {
                    AT(next + own) = column * factor;
                    AT(next + n * OSBX_WIDTH + own) = row * factor;
                }
            }
        }
        AT(imbalances + first) = (VECTOR)((BITS)(2 * gap / mass) | ~trusted);
    }
}

static TARGET void NAME(lane_pass)(Py_ssize_t n, const double *w, double *scale, double *inverse,
                                   int updating, double *next, double *imbalances)
{
    if (updating == -1) /* constants, so that the usual passes have loops of their own */
        NAME(pass_lanes)(n, w, scale, inverse, -1, NULL, imbalances);
    else if (!updating && !next)
        NAME(pass_lanes)(n, w, scale, inverse, 0, NULL, imbalances);
    else
        NAME(pass_lanes)(n, w, scale, inverse, updating, next, imbalances);
}
