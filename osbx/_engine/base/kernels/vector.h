/* The vector types of one lane width, and the operations that C does not spell for them. */

#if LANE_BITS == 64
typedef double REAL;
typedef int64_t INTEGER;
typedef uint64_t WORD;
#else
typedef float REAL;
typedef int32_t INTEGER;
typedef uint32_t WORD;
#endif
typedef REAL VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(LANE_BITS / 8), may_alias));
typedef INTEGER BITS __attribute__((vector_size(VECTOR_BYTES)));
typedef WORD WORDS __attribute__((vector_size(VECTOR_BYTES)));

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

INLINE REAL NAME(total)(VECTOR v)
{
    typedef REAL Part __attribute__((vector_size(16)));
    union {
        VECTOR whole;
        Part parts[VECTOR_BYTES / 16];
    } split = {v};
#if VECTOR_BYTES == 64
    Part sum = (split.parts[0] + split.parts[2]) + (split.parts[1] + split.parts[3]);
#elif VECTOR_BYTES == 32
    Part sum = split.parts[0] + split.parts[1];
#else
    Part sum = split.parts[0];
#endif
#if LANE_BITS == 32
    sum += (Part){sum[2], sum[3], sum[2], sum[3]};
#endif
    return sum[0] + sum[1];
}

/* e^z to about the last place, for z = v * unit whose result is a normal number. With
 * z = k log 2 + r, it is Taylor's series in r, with k added to the exponent. */
INLINE VECTOR NAME(exp_in_range)(VECTOR v, REAL unit)
{
    const VECTOR z = v * unit;
#if LANE_BITS == 64
    const int fraction_bits = 52;
    const REAL rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    VECTOR shifted = v * (unit * M_LOG2E) + rounder, k = shifted - rounder;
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
    VECTOR shifted = v * (unit * (float)M_LOG2E) + rounder, k = shifted - rounder;
    VECTOR r = z - k * (float)M_LN2, r2 = r * r;
    VECTOR series = (1 + r) + r2 * ((1.f / 2 + r * (1.f / 6)) + r2 * (1.f / 24 + r * (1.f / 120)));
#endif
    return (VECTOR)((WORDS)series + ((WORDS)shifted << fraction_bits));
}
