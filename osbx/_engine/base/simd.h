/* Builds the dense kernels for each instruction set, and says which this processor runs. */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "compiler.h"
#include "simd_table.h"

#define NAME(name) baseline_##name
#define TARGET
#define LANES 2
#include "simd_body.h"

#ifdef __x86_64__
#define NAME(name) avx2_##name
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#include "simd_body.h"

#define NAME(name) avx512_##name
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define LANES 8
#include "simd_body.h"
#endif

static const osbx_kernels *osbx_find_kernels(const char *name)
{
#ifdef __x86_64__
    __builtin_cpu_init();
    if (!strcmp(name, "avx512") && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return &avx512_kernels;
    if (!strcmp(name, "avx2") && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return &avx2_kernels;
#endif
    return strcmp(name, "baseline") ? NULL : &baseline_kernels;
}
