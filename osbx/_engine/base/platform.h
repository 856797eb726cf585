/* Threads and memory advice, each with a fallback for systems that lack it. */
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <time.h>

#ifdef _OPENMP
#define OSBX_HAS_OPENMP 1
#else
#define OSBX_HAS_OPENMP 0
#endif

/* Under the sanitizers every array is its own heap block, so that an overrun is seen. */
#ifdef OSBX_SANITIZE
#define OSBX_SEPARATE_ARRAYS 1
#else
#define OSBX_SEPARATE_ARRAYS 0
#endif

/* Task 0 runs on the calling thread. */
static void osbx_run_tasks(void (*task)(void *, Py_ssize_t), void *argument, Py_ssize_t count,
                           int workers)
{
#ifdef _OPENMP
#pragma omp parallel for num_threads(workers) schedule(static, 1)
#endif
    for (Py_ssize_t index = 0; index < count; index++)
        task(argument, index);
    (void)workers;
}

static Py_ssize_t osbx_fetch_add(Py_ssize_t *counter, Py_ssize_t amount)
{
    return __atomic_fetch_add(counter, amount, __ATOMIC_ACQ_REL);
}

static void osbx_nap(void)
{
    struct timespec span = {0, 20000};
    nanosleep(&span, NULL);
}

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
