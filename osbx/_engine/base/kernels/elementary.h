/* exp and log of arrays of doubles. */

INLINE VECTOR NAME(exp)(VECTOR z)
{
    VECTOR inside = NAME(exp_in_range)(z, 1);
    inside = NAME(where)((BITS)(z > OSBX_LARGEST_EXPONENT), ALL((double)INFINITY), inside);
    return NAME(or_zero)((BITS)(z > -OSBX_LARGEST_EXPONENT), inside);
}

/* log |v|. With |v| = 2^k (1 + f) and s = f / (2 + f), log(1 + f) = 2 atanh(s). */
INLINE VECTOR NAME(log)(VECTOR v)
{
    VECTOR size = NAME(abs)(v);
    BITS subnormal = (BITS)(size < DBL_MIN);
    size *= NAME(where)(subnormal, ALL(0x1p54), ALL(1.));
    WORDS biased = ((WORDS)size + ((WORDS)ALL(1.) - (WORDS)ALL(M_SQRT1_2))) >> 52;
    VECTOR f = (VECTOR)((WORDS)size - ((biased - 1023) << 52)) - 1;
    VECTOR k = (VECTOR)(biased | (WORDS)ALL(0x1p52)) - (0x1p52 + 1023);
    k -= NAME(or_zero)(subnormal, ALL(54.));

    VECTOR s = f / (2 + f), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    VECTOR low = (2. / 3 + s2 * (2. / 5)) + s4 * (2. / 7 + s2 * (2. / 9));
    VECTOR middle = (2. / 11 + s2 * (2. / 13)) + s4 * (2. / 15 + s2 * (2. / 17));
    VECTOR series = s2 * (low + s8 * (middle + s8 * (2. / 19 + s2 * (2. / 21))));
    /* 2s = f - sf, so the leading term is exact and only a small correction is rounded. */
    VECTOR result = k * OSBX_LN2_HIGH + (f + (k * OSBX_LN2_LOW - s * (f - series)));
    return NAME(where)((BITS)(v == 0), ALL((double)-INFINITY), result);
}

/* The last vector repeats the last element, so that nothing beyond the array is read. */
INLINE VECTOR NAME(load_last)(const double *a, Py_ssize_t count)
{
    VECTOR v;
    EACH_LANE v[lane] = a[lane < count ? lane : count - 1];
    return v;
}

#define ARRAY_KERNEL(name, function)                                         \
    static TARGET void NAME(name)(Py_ssize_t n, const double *a, double *out) \
    {                                                                        \
        Py_ssize_t j = 0;                                                    \
        for (; j + LANES <= n; j += LANES)                                   \
            AT(out + j) = NAME(function)(AT(a + j));                         \
        if (j < n) {                                                         \
            VECTOR last = NAME(function)(NAME(load_last)(a + j, n - j));     \
            EACH_LANE if (j + lane < n) out[j + lane] = last[lane];          \
        }                                                                    \
    }

ARRAY_KERNEL(exp_array, exp)
ARRAY_KERNEL(log_array, log)
