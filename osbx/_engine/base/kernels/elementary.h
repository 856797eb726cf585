/* exp and log of arrays of doubles. */

INLINE VECTOR NAME(exp)(VECTOR z)
{
    VECTOR inside = NAME(exp_in_range)(z, 1);
    inside = NAME(where)((BITS)(z > OSBX_LARGEST_EXPONENT), ALL((double)INFINITY), inside);
    return NAME(or_zero)((BITS)(z > -OSBX_LARGEST_EXPONENT), inside);
}

/* log |v| */
INLINE VECTOR NAME(log)(VECTOR v)
{
    VECTOR size = NAME(abs)(v);
    BITS subnormal = (BITS)(size < DBL_MIN);
    size *= NAME(where)(subnormal, ALL(0x1p54), ALL(1.));
    VECTOR result = NAME(log_in_range)(size, NAME(or_zero)(subnormal, ALL(54.)));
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
