/* What Cython cannot spell: compiler builtins and floating-point constants. */
#ifndef OSBX_COMPILER_H
#define OSBX_COMPILER_H

/* Without the empty statement, gcc deletes a function or a loop that only prefetches. */
static inline __attribute__((always_inline)) void osbx_prefetch(const void *address)
{
    __builtin_prefetch(address);
    __asm__ volatile("");
}

/* sqrt(a / b) and sqrt(b / a) in the time of one. Each update waits for those of the last. */
static inline void osbx_root_ratios(double a, double b, double *up, double *down)
{
    typedef double Pair __attribute__((vector_size(16)));
    Pair ratios = (Pair){a, b} / (Pair){b, a};
#ifdef __SSE2__
    ratios = __builtin_ia32_sqrtpd(ratios);
#else
    ratios = (Pair){__builtin_sqrt(ratios[0]), __builtin_sqrt(ratios[1])};
#endif
    *up = ratios[0], *down = ratios[1];
}

#define OSBX_LOWEST_BIT(word) __builtin_ctzll(word)

/* Sums of up to 2^31 logarithms of this size stay finite. */
#define OSBX_LARGEST_LOG 1e290

/* The kernels take e^z to be zero or infinite beyond this, so that no result is subnormal. */
#define OSBX_LARGEST_EXPONENT 700

/* log 2 in two parts, the first short enough that its multiples are exact. */
#define OSBX_LN2_HIGH 0x1.62e42feep-1
#define OSBX_LN2_LOW 0x1.a39ef35793c76p-33

/* See in_range in arithmetic.pxd. */
#define OSBX_LINEAR_RANGE 1e140

#endif
