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

/* A bit for each lane of a mask, from bit `first` on. */
INLINE uint32_t NAME(as_set)(BITS mask, int first)
{
    uint32_t set = 0;
#if defined(SIGN_BITS) && LANE_BITS == 64
    set = SIGN_BITS(mask);
#else
    EACH_LANE set |= mask[lane] & 1 << lane;
#endif
    return set << first;
}

INLINE VECTOR NAME(abs)(VECTOR v) { return (VECTOR)((BITS)v & ~(BITS)ALL((REAL)-0.0)); }

INLINE VECTOR NAME(sqrt)(VECTOR v)
{
    EACH_LANE v[lane] = _Generic(v[0], float: sqrtf, double: sqrt)(v[lane]);
    return v;
}

/* Where a lane of `a` is nan, it gives that of `b`. */
INLINE VECTOR NAME(max)(VECTOR a, VECTOR b)
{
#if defined(__x86_64__) && LANE_BITS == 64 && VECTOR_BYTES == 32
    return _mm256_max_pd(a, b);
#else
    return NAME(where)((BITS)(a > b), a, b);
#endif
}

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

/* e^(v * unit), where that is a normal number: a polynomial, times a power of two that is added
 * to its exponent. */
INLINE VECTOR NAME(exp_in_range)(VECTOR v, REAL unit)
{
#if LANE_BITS == 64
    /* Taylor's series, to about the last place. */
    const int fraction_bits = 52;
    const REAL rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    VECTOR shifted = v * (unit * M_LOG2E) + rounder, k = shifted - rounder;
    VECTOR r = (v * unit - k * OSBX_LN2_HIGH) - k * OSBX_LN2_LOW, r2 = r * r, r4 = r2 * r2;
    VECTOR low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    VECTOR middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    VECTOR high = (1. / 3628800 + r * (1. / 39916800)) +
                  r2 * (1. / 479001600 + r * (1. / 6227020800));
    VECTOR series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
#else
    /* The minimax quartic for 2^r on |r| <= 1/2. Its 3e-6 is what rounding v itself can cost. */
    const int fraction_bits = 23;
    const REAL rounder = 0x1.8p23f, binary_unit = unit * (float)M_LOG2E;
    VECTOR shifted = v * binary_unit + rounder;
    VECTOR r = v * binary_unit + (rounder - shifted), r2 = r * r;
    VECTOR series = (1 + r * 0.69312419f) +
                    r2 * ((0.24024099f + r * 0.055906433f) + r2 * 0.0095828564f);
#endif
    return (VECTOR)((WORDS)series + ((WORDS)shifted << fraction_bits));
}

/* log(v / 2^lifted) for a normal v > 0. With v = 2^k (1 + f) and s = f / (2 + f),
 * log(1 + f) = 2 atanh(s). */
INLINE VECTOR NAME(log_in_range)(VECTOR v, VECTOR lifted)
{
    const int fraction_bits = LANE_BITS == 64 ? 52 : 23, bias = LANE_BITS == 64 ? 1023 : 127;
    const REAL integers = (WORD)1 << fraction_bits; /* from here a real's low bits count ones */
    WORDS biased = ((WORDS)v + ((WORDS)ALL((REAL)1) - (WORDS)ALL((REAL)M_SQRT1_2))) >> fraction_bits;
    VECTOR f = (VECTOR)((WORDS)v - ((biased - bias) << fraction_bits)) - 1;
    VECTOR k = (VECTOR)(biased | (WORDS)ALL(integers)) - (integers + bias) - lifted;
    VECTOR s = f / (2 + f), s2 = s * s, s4 = s2 * s2;
#if LANE_BITS == 64
    VECTOR s8 = s4 * s4;
    VECTOR low = (2. / 3 + s2 * (2. / 5)) + s4 * (2. / 7 + s2 * (2. / 9));
    VECTOR middle = (2. / 11 + s2 * (2. / 13)) + s4 * (2. / 15 + s2 * (2. / 17));
    VECTOR series = s2 * (low + s8 * (middle + s8 * (2. / 19 + s2 * (2. / 21))));
#else
    VECTOR series = s2 * ((2.f / 3 + s2 * (2.f / 5)) + s4 * (2.f / 7));
#endif
    /* 2s = f - sf, so the leading term is exact and only a small correction is rounded. */
    return k * (REAL)OSBX_LN2_HIGH + (f + (k * (REAL)OSBX_LN2_LOW - s * (f - series)));
}
