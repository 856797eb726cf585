/* Whole passes over dense lines of any kind of entry. */

#define PLAIN 0 /* the ways to weigh an entry */
#define SQUARED 1
#define GUESSED 2

/* With a good guess m, one step of Heron's rule gives a modulus in half the time of a root. */
INLINE VECTOR NAME(band_weights)(const osbx_band *band, int i, Py_ssize_t j, int kind, int way)
{
    VECTOR w = NAME(load_weights)(band->lines + i * band->stride, j, kind, way != PLAIN);
    if (way != GUESSED)
        return w;
    const char *guesses = (const char *)(band->guesses + (band->low + i) * band->n);
    VECTOR m = NAME(load_reals)(guesses, j, OSBX_FLOAT);
    return 0.5 * (m + w / m);
}

/* `masked` is for a vector that meets the diagonal, or that begins before column `from`. */
INLINE void NAME(sum_vector)(const osbx_band *band, int size, Py_ssize_t j, Py_ssize_t from,
                             int masked, int kind, int way, const VECTOR *scale, VECTOR *rows)
{
    const BITS columns = NAME(positions)() + j, wanted = (BITS)(columns >= from);
    const VECTOR inverse = AT(band->inverse + j);
    VECTOR total = AT(band->column + j);
    for (int i = 0; i < size; i++) {
        VECTOR weights = NAME(band_weights)(band, i, j, kind, way);
        if (masked)
            weights = NAME(or_zero)(wanted & (BITS)(columns != band->low + i), weights);
        rows[i] += weights * inverse;
        total += weights * scale[i];
    }
    AT(band->column + j) = total;
}

INLINE void NAME(sum_band)(osbx_band *band, int size, int kind, int way)
{
    VECTOR scale[OSBX_BAND], rows[OSBX_BAND] = {{0}};
    Py_ssize_t j = 0;
    for (int i = 0; i < size; i++)
        scale[i] = ALL(band->scale[band->low + i]);
    for (; j + LANES <= band->low; j += LANES)
        NAME(sum_vector)(band, size, j, j, 0, kind, way, scale, rows);
    for (; j + LANES <= band->n && j < band->low + size; j += LANES)
        NAME(sum_vector)(band, size, j, j, 1, kind, way, scale, rows);
    for (; j + LANES <= band->n; j += LANES)
        NAME(sum_vector)(band, size, j, j, 0, kind, way, scale, rows);
    if (j < band->n)
        NAME(sum_vector)(band, size, band->n - LANES, j, 1, kind, way, scale, rows);
    for (int i = 0; i < size; i++)
        band->row[band->low + i] = NAME(total)(rows[i]);
    band->low += size, band->lines += size * band->stride;
}

INLINE void NAME(sum_bands)(osbx_band band, int kind, int way)
{
    while (band.low + OSBX_BAND <= band.high)
        NAME(sum_band)(&band, OSBX_BAND, kind, way);
    while (band.low < band.high)
        NAME(sum_band)(&band, 1, kind, way);
}

static TARGET void NAME(sum_both_ways)(const osbx_band *band, int kind, int squared)
{
#define SUM(kind)                                                                \
    (squared                             ? NAME(sum_bands)(*band, kind, SQUARED) \
     : IS_COMPLEX(kind) && band->guesses ? NAME(sum_bands)(*band, kind, GUESSED) \
                                         : NAME(sum_bands)(*band, kind, PLAIN))
    FOR_KIND(kind, SUM);
#undef SUM
}

INLINE void NAME(scale_as)(Py_ssize_t n, const char *line, int kind, double up, const double *down,
                           char *out)
{
    Py_ssize_t j = 0;
    for (; j + LANES <= n; j += LANES) {
        VECTOR scaled = NAME(load_reals)(line, j, kind) * (up * AT(down + j));
        if (IS_FLOAT(kind))
            *(NAME(floats) *)(out + 4 * j) = __builtin_convertvector(scaled, NAME(floats));
        else
            AT(out + 8 * j) = scaled;
    }
    for (int left = 0; left < LANES - 1 && j < n; left++, j++)
        if (IS_FLOAT(kind))
            ((float *)out)[j] = (float)(((const float *)line)[j] * (up * down[j]));
        else
            ((double *)out)[j] = ((const double *)line)[j] * (up * down[j]);
}

static TARGET void NAME(scale_line)(Py_ssize_t n, const char *line, int kind, double up,
                                    const double *down, char *out)
{
    IS_FLOAT(kind) ? NAME(scale_as)(n, line, OSBX_FLOAT, up, down, out)
                   : NAME(scale_as)(n, line, OSBX_DOUBLE, up, down, out);
}
