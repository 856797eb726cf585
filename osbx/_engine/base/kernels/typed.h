/* Loads entries of any kind into lanes. `kind` and `squared` are constants once inlined. */

#define IS_COMPLEX(kind) ((kind) >= OSBX_COMPLEX_DOUBLE)
#define IS_FLOAT(kind) ((kind) & 1)
#define FOR_KIND(kind, CALL)                                     \
    ((kind) == OSBX_DOUBLE           ? CALL(OSBX_DOUBLE)         \
     : (kind) == OSBX_FLOAT          ? CALL(OSBX_FLOAT)          \
     : (kind) == OSBX_COMPLEX_DOUBLE ? CALL(OSBX_COMPLEX_DOUBLE) \
                                     : CALL(OSBX_COMPLEX_FLOAT))

typedef float NAME(floats) __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef double NAME(doubles) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

INLINE REAL NAME(part_of)(const char *entry, int kind, int which)
{
    return IS_FLOAT(kind) ? ((const float *)entry)[which] : ((const double *)entry)[which];
}

INLINE VECTOR NAME(load_reals)(const char *line, Py_ssize_t j, int kind)
{
#if LANE_BITS == 64
    if (IS_FLOAT(kind))
        return (VECTOR)WIDEN(*(const NAME(floats) *)(line + 4 * j));
#else
    if (!IS_FLOAT(kind))
        return __builtin_convertvector(*(const NAME(doubles) *)(line + 8 * j), VECTOR);
#endif
    return AT(line + sizeof(REAL) * j);
}

typedef struct {
    VECTOR real, imaginary;
} NAME(complexes);

INLINE NAME(complexes) NAME(load_complexes)(const char *line, Py_ssize_t j, int kind)
{
    const VECTOR early = NAME(load_reals)(line, 2 * j, kind);
    const VECTOR late = NAME(load_reals)(line, 2 * j + LANES, kind);
    NAME(complexes) z;
#ifdef __clang__
    EACH_LANE {
        z.real[lane] = (lane < LANES / 2 ? early : late)[2 * lane % LANES];
        z.imaginary[lane] = (lane < LANES / 2 ? early : late)[2 * lane % LANES + 1];
    }
#else
    z.real = __builtin_shuffle(early, late, 2 * NAME(positions)());
    z.imaginary = __builtin_shuffle(early, late, 2 * NAME(positions)() + 1);
#endif
    return z;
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
    NAME(complexes) z = NAME(load_complexes)(line, j, kind);
    VECTOR square = z.real * z.real + z.imaginary * z.imaginary;
    return squared ? square : NAME(sqrt)(square);
}

INLINE void NAME(survey_vector)(const char *line, Py_ssize_t j, Py_ssize_t from, int kind,
                                REAL *moduli, BITS *counts)
{
#if LANE_BITS == 64
    const REAL most = IS_COMPLEX(kind) ? 1e290 : DBL_MAX;
#else
    const REAL most = IS_COMPLEX(kind) ? 1e36f : FLT_MAX;
#endif
    const REAL least = IS_COMPLEX(kind) ? 1 / most : 0;
    const VECTOR size = NAME(load_weights)(line, j, kind, IS_COMPLEX(kind));
    BITS ordinary = (BITS)(size > least) & (BITS)(size <= most);
    if (IS_COMPLEX(kind) && LANE_BITS == 64) {
        NAME(complexes) z = NAME(load_complexes)(line, j, kind);
        ordinary |= (BITS)(z.real == 0) & (BITS)(z.imaginary == 0);
    }
    *counts -= j == from ? ordinary : ordinary & (BITS)(NAME(positions)() >= (INTEGER)(from - j));
    if (IS_COMPLEX(kind) && moduli)
        AT(moduli + j) = NAME(sqrt)(size);
}

INLINE Py_ssize_t NAME(survey_as)(Py_ssize_t n, const char *line, int kind, REAL *moduli)
{
    BITS counts = {0};
    Py_ssize_t j = 0, count = 0;
    for (; j + LANES <= n; j += LANES)
        NAME(survey_vector)(line, j, j, kind, moduli, &counts);
    if (j < n)
        NAME(survey_vector)(line, n - LANES, j, kind, moduli, &counts);
    EACH_LANE count += counts[lane];
    return count;
}

static TARGET Py_ssize_t NAME(survey)(Py_ssize_t n, const char *line, int kind, void *moduli)
{
#define SURVEY(kind) NAME(survey_as)(n, line, kind, moduli)
    return FOR_KIND(kind, SURVEY);
#undef SURVEY
}
