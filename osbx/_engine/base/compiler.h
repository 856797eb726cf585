/* What Cython cannot spell: compiler builtins and floating-point constants. */
#ifndef OSBX_COMPILER_H
#define OSBX_COMPILER_H

#define OSBX_PREFETCH(address) __builtin_prefetch(address)
#define OSBX_LOWEST_BIT(word) __builtin_ctzll(word)

/* Sums of up to 2^31 logarithms of this size stay finite. */
#define OSBX_LARGEST_LOG 1e290

/* See in_range in arithmetic.pxd. */
#define OSBX_LINEAR_RANGE 1e140

#endif
