/* What Cython cannot spell: a compiler builtin and a floating-point constant. */
#ifndef OSBX_COMPILER_H
#define OSBX_COMPILER_H

#define OSBX_PREFETCH(address) __builtin_prefetch(address)
#define OSBX_PREFETCH_FAR(address) __builtin_prefetch(address, 0, 2)

/* Sums of up to 2^31 logarithms of this size stay finite. */
#define OSBX_LARGEST_LOG 1e290

#endif
