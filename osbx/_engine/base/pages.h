/* How memory is laid out and advised. */
#include <stddef.h>
#include <stdint.h>
#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

/* Under the sanitizers every array is its own heap block, so that an overrun is seen. */
#ifdef OSBX_SANITIZE
#define OSBX_SEPARATE_ARRAYS 1
#else
#define OSBX_SEPARATE_ARRAYS 0
#endif

/* Random access to large arrays is limited by the TLB unless the pages are huge. */
static void osbx_advise_huge_pages(void *block, size_t size)
{
#ifdef MADV_HUGEPAGE
    /* Whole pages, so that blocks which lie side by side can share huge ones. */
    uintptr_t first = (uintptr_t)block / 4096 * 4096;
    if (size >= (size_t)1 << 18)
        madvise((void *)first, (uintptr_t)block + size - first, MADV_HUGEPAGE);
#else
    (void)block, (void)size;
#endif
}
