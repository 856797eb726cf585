/* What Cython cannot spell: compiler builtins and floating-point constants. */
#ifndef OSBX_COMPILER_H
#define OSBX_COMPILER_H

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* Without the empty statement, gcc deletes a function or a loop that only prefetches. */
static inline __attribute__((always_inline)) void osbx_prefetch(const void *address)
{
    __builtin_prefetch(address);
    __asm__ volatile("");
}

typedef double osbx_pair __attribute__((vector_size(16), aligned(8), may_alias));

static inline osbx_pair osbx_roots(osbx_pair v)
{
#ifdef __SSE2__
    return _mm_sqrt_pd(v);
#else
    return (osbx_pair){__builtin_sqrt(v[0]), __builtin_sqrt(v[1])};
#endif
}

static inline osbx_pair osbx_larger(osbx_pair a, osbx_pair b)
{
#ifdef __SSE2__
    return _mm_max_pd(a, b);
#else
    return (osbx_pair){a[0] > b[0] ? a[0] : b[0], a[1] > b[1] ? a[1] : b[1]};
#endif
}

/* sqrt(a / b) and sqrt(b / a) in the time of one. Each update waits for those of the last. */
static inline void osbx_root_ratios(double a, double b, double *up, double *down)
{
    osbx_pair ratios = osbx_roots((osbx_pair){a, b} / (osbx_pair){b, a});
    *up = ratios[0], *down = ratios[1];
}

/* sqrt(a) - sqrt(b), in the time of one root. */
static inline double osbx_root_gap(double a, double b)
{
    osbx_pair roots = osbx_roots((osbx_pair){a, b});
    return roots[0] - roots[1];
}

/* The first place of the largest of 16 numbers, found without a branch. */
static inline int osbx_largest_of_16(const double *values, double *largest)
{
    typedef long long Masks __attribute__((vector_size(16)));
    const osbx_pair *v = (const osbx_pair *)values;
    osbx_pair best = osbx_larger(osbx_larger(osbx_larger(v[0], v[1]), osbx_larger(v[2], v[3])),
                                 osbx_larger(osbx_larger(v[4], v[5]), osbx_larger(v[6], v[7])));
    best = osbx_larger(best, (osbx_pair){best[1], best[0]});
    Masks places = {1 << 15, 0};
    for (int i = 0; i < 8; i++)
        places |= (Masks)(v[i] == best) & (Masks){1 << 2 * i, 2 << 2 * i};
    *largest = best[0];
    return __builtin_ctzll(places[0] | places[1]);
}

#define OSBX_LOWEST_BIT(word) __builtin_ctzll(word)
#define OSBX_COUNT_BITS(word) __builtin_popcountll(word)

/* Sums of up to 2^31 logarithms of this size stay finite. */
#define OSBX_LARGEST_LOG 1e290

/* The kernels take e^z to be zero or infinite beyond this, so that no result is subnormal. */
#define OSBX_LARGEST_EXPONENT 700

/* log 2 in two parts, the first short enough that its multiples are exact. */
#define OSBX_LN2_HIGH 0x1.62e42feep-1
#define OSBX_LN2_LOW 0x1.a39ef35793c76p-33

/* See in_range in arithmetic.pxd. */
#define OSBX_LINEAR_RANGE 1e140
#define OSBX_SINGLE_RANGE 1e15

#endif
