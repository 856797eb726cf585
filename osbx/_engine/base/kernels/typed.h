/* Dense lines of any kind of entry. `kind` and `squared` are constants once inlined. */

#define IS_COMPLEX(kind) ((kind) >= OSBX_COMPLEX_DOUBLE)
#define IS_FLOAT(kind) ((kind) & 1)
#define FOR_KIND(kind, CALL)                                     \
    ((kind) == OSBX_DOUBLE           ? CALL(OSBX_DOUBLE)         \
     : (kind) == OSBX_FLOAT          ? CALL(OSBX_FLOAT)          \
     : (kind) == OSBX_COMPLEX_DOUBLE ? CALL(OSBX_COMPLEX_DOUBLE) \
                                     : CALL(OSBX_COMPLEX_FLOAT))

typedef float NAME(floats) __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

INLINE VECTOR NAME(load_reals)(const char *line, Py_ssize_t j, int kind)
{
    if (IS_FLOAT(kind))
        return (VECTOR)WIDEN(*(const NAME(floats) *)(line + 4 * j));
    return AT(line + 8 * j);
}

/* |a|, or |a|^2, from entry j on. */
INLINE VECTOR NAME(load_weights)(const char *line, Py_ssize_t j, int kind, int squared)
{
    if (!IS_COMPLEX(kind)) {
        VECTOR a = NAME(load_reals)(line, j, kind);
        if (squared)
            return a * a;
        return NAME(abs)(a);
    }
    VECTOR early = NAME(load_reals)(line, 2 * j, kind), real, imaginary;
    VECTOR late = NAME(load_reals)(line, 2 * j + LANES, kind);
#ifdef __clang__
    EACH_LANE {
        real[lane] = (lane < LANES / 2 ? early : late)[2 * lane % LANES];
        imaginary[lane] = (lane < LANES / 2 ? early : late)[2 * lane % LANES + 1];
    }
#else
    real = __builtin_shuffle(early, late, 2 * NAME(positions)());
    imaginary = __builtin_shuffle(early, late, 2 * NAME(positions)() + 1);
#endif
    VECTOR square = real * real + imaginary * imaginary;
    return squared ? square : NAME(sqrt)(square);
}

/* `masked` is for a vector that meets the diagonal, or that begins before column `from`. */
INLINE void NAME(sum_vector)(const osbx_band *band, int size, Py_ssize_t j, Py_ssize_t from,
                             int masked, int kind, int squared, const VECTOR *scale, VECTOR *rows)
{
    const BITS columns = NAME(positions)() + j, wanted = (BITS)(columns >= from);
    const VECTOR inverse = AT(band->inverse + j);
    VECTOR total = AT(band->column + j);
    for (int i = 0; i < size; i++) {
        VECTOR weights = NAME(load_weights)(band->lines + i * band->stride, j, kind, squared);
        if (masked)
            weights = NAME(or_zero)(wanted & (BITS)(columns != band->low + i), weights);
        rows[i] += weights * inverse;
        total += weights * scale[i];
    }
    AT(band->column + j) = total;
}

INLINE void NAME(sum_band)(osbx_band *band, int size, int kind, int squared)
{
    VECTOR scale[OSBX_BAND], rows[OSBX_BAND] = {{0}};
    Py_ssize_t j = 0;
    for (int i = 0; i < size; i++)
        scale[i] = ALL(band->scale[band->low + i]);
    for (; j + LANES <= band->low; j += LANES)
        NAME(sum_vector)(band, size, j, j, 0, kind, squared, scale, rows);
    for (; j + LANES <= band->n && j < band->low + size; j += LANES)
        NAME(sum_vector)(band, size, j, j, 1, kind, squared, scale, rows);
    for (; j + LANES <= band->n; j += LANES)
        NAME(sum_vector)(band, size, j, j, 0, kind, squared, scale, rows);
    if (j < band->n)
        NAME(sum_vector)(band, size, band->n - LANES, j, 1, kind, squared, scale, rows);
    for (int i = 0; i < size; i++)
        band->row[band->low + i] = NAME(total)(rows[i]);
    band->low += size, band->lines += size * band->stride;
}

INLINE void NAME(sum_bands)(osbx_band band, int kind, int squared)
{
    while (band.low + OSBX_BAND <= band.high)
        NAME(sum_band)(&band, OSBX_BAND, kind, squared);
    while (band.low < band.high)
        NAME(sum_band)(&band, 1, kind, squared);
}

static TARGET void NAME(sum_both_ways)(const osbx_band *band, int kind, int squared)
{
#define SUM(kind) (squared ? NAME(sum_bands)(*band, kind, 1) : NAME(sum_bands)(*band, kind, 0))
    FOR_KIND(kind, SUM);
#undef SUM
}

INLINE void NAME(survey_vector)(const char *line, Py_ssize_t j, Py_ssize_t from, int kind,
                                float *rounded, double *moduli, BITS *counts)
{
    const double least = IS_COMPLEX(kind) ? 1e-36 : 0, most = IS_COMPLEX(kind) ? 1e36 : DBL_MAX;
    const VECTOR size = NAME(load_weights)(line, j, kind, IS_COMPLEX(kind));
    BITS ordinary = (BITS)(size > least) & (BITS)(size <= most);
    *counts -= j == from ? ordinary : ordinary & (BITS)(NAME(positions)() + j >= from);
    if (moduli)
        AT(moduli + j) = IS_COMPLEX(kind) ? NAME(sqrt)(size) : size;
    if (rounded && IS_COMPLEX(kind)) {
        NAME(floats) narrow = __builtin_convertvector(size, NAME(floats));
        EACH_LANE narrow[lane] = sqrtf(narrow[lane]);
        *(NAME(floats) *)(rounded + j) = narrow;
    }
}

INLINE Py_ssize_t NAME(survey_as)(Py_ssize_t n, const char *line, int kind, float *rounded,
                                  double *moduli)
{
    BITS counts = {0};
    Py_ssize_t j = 0, count = 0;
    for (; j + LANES <= n; j += LANES)
        NAME(survey_vector)(line, j, j, kind, rounded, moduli, &counts);
    if (j < n)
        NAME(survey_vector)(line, n - LANES, j, kind, rounded, moduli, &counts);
    EACH_LANE count += counts[lane];
    return count;
}

static TARGET Py_ssize_t NAME(survey)(Py_ssize_t n, const char *line, int kind, float *rounded,
                                      double *moduli)
{
#define SURVEY(kind) NAME(survey_as)(n, line, kind, rounded, moduli)
    return FOR_KIND(kind, SURVEY);
#undef SURVEY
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
