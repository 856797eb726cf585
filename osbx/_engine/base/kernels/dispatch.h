/* Builds the kernels for each instruction set, and says which this processor runs. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "../compiler.h"
#include "../kernel_set.h"

#define ISA baseline
#define NARROW_ISA baseline
#define TARGET
#define VECTOR_BYTES 16
#define WIDEN(floats) __builtin_convertvector(floats, VECTOR)
#include "instruction_set.h"

#ifdef __x86_64__
#include <immintrin.h>

#define ISA avx2
#define NARROW_ISA avx2
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR_BYTES 32
#define WIDEN _mm256_cvtps_pd /* gcc would convert a generic vector in halves */
#define SIGN_BITS(mask) _mm256_movemask_pd((__m256d)(mask))
#include "instruction_set.h"

#define ISA avx512
#define NARROW_ISA avx2
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define VECTOR_BYTES 64
#define WIDEN _mm512_cvtps_pd
#define SIGN_BITS(mask) _mm512_movepi64_mask((__m512i)(mask))
#include "instruction_set.h"
#endif

static const osbx_kernels *osbx_find_kernels(const char *name)
{
#ifdef __x86_64__
    __builtin_cpu_init();
    const int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (!strcmp(name, "avx512") && has_avx2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return &avx512_kernels;
    if (!strcmp(name, "avx2") && has_avx2)
        return &avx2_kernels;
#endif
    return strcmp(name, "baseline") ? NULL : &baseline_kernels;
}
