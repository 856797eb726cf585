/* The vector types of one lane width, and the operations that C does not spell for them. */

#if LANE_BITS == 64
typedef double REAL;
typedef int64_t INTEGER;
#else
typedef float REAL;
typedef int32_t INTEGER;
#endif
typedef REAL VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(LANE_BITS / 8), may_alias));
typedef INTEGER BITS __attribute__((vector_size(VECTOR_BYTES)));

INLINE BITS NAME(positions)(void)
{
    BITS positions;
    EACH_LANE positions[lane] = lane;
    return positions;
}

INLINE VECTOR NAME(where)(BITS mask, VECTOR yes, VECTOR no)
{
    return (VECTOR)(((BITS)yes & mask) | ((BITS)no & ~mask));
}

INLINE VECTOR NAME(or_zero)(BITS mask, VECTOR v) { return (VECTOR)((BITS)v & mask); }

INLINE VECTOR NAME(abs)(VECTOR v) { return (VECTOR)((BITS)v & ~(BITS)ALL((REAL)-0.0)); }

/* Where a lane of `a` is nan, it gives that of `b`. */
INLINE VECTOR NAME(max)(VECTOR a, VECTOR b) { return NAME(where)((BITS)(a > b), a, b); }

INLINE VECTOR NAME(min)(VECTOR a, VECTOR b) { return NAME(where)((BITS)(a < b), a, b); }

INLINE REAL NAME(total)(VECTOR v)
{
#define TWO(i) (v[i] + v[i + LANES / 2])
#define FOUR(i) (TWO(i) + TWO(i + LANES / 4))
#define EIGHT(i) (FOUR(i) + FOUR(i + LANES / 8))
#if LANES == 16
    return EIGHT(0) + EIGHT(1);
#elif LANES == 8
    return EIGHT(0);
#elif LANES == 4
    return FOUR(0);
#else
    return TWO(0);
#endif
}

/* e^z to about the last place, for z whose result is a normal number. With z = k log 2 + r, it is
 * Taylor's series in r, with k added to the exponent. */
INLINE VECTOR NAME(exp_in_range)(VECTOR z)
{
#if LANE_BITS == 64
    const int fraction_bits = 52;
    const REAL rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    VECTOR shifted = z * M_LOG2E + rounder, k = shifted - rounder;
    VECTOR r = (z - k * OSBX_LN2_HIGH) - k * OSBX_LN2_LOW, r2 = r * r, r4 = r2 * r2;
    VECTOR low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    VECTOR middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    VECTOR high = (1. / 3628800 + r * (1. / 39916800)) +
                  r2 * (1. / 479001600 + r * (1. / 6227020800));
    VECTOR series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
#else
    /* To 3e-6, which is what rounding z itself can cost. */
    const int fraction_bits = 23;
    const REAL rounder = 0x1.8p23f;
    VECTOR shifted = z * (float)M_LOG2E + rounder, k = shifted - rounder;
    VECTOR r = z - k * (float)M_LN2, r2 = r * r;
    VECTOR series = (1 + r) + r2 * ((1.f / 2 + r * (1.f / 6)) + r2 * (1.f / 24 + r * (1.f / 120)));
#endif
    typedef PASTE(PASTE(osbx, unsigned), LANE_BITS) Word __attribute__((vector_size(VECTOR_BYTES)));
    return (VECTOR)((Word)series + ((Word)shifted << fraction_bits));
}
