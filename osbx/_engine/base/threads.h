/* A crew of threads that lasts for one call, so that a fork finds none to wait for.
 *
 * These are POSIX threads, which MinGW-w64 supplies on Windows. CPython's public API for threads
 * would not do, since it cannot wait for a thread to end. */
#include <stddef.h>

typedef void (*osbx_task)(void *argument, Py_ssize_t seat);

static Py_ssize_t osbx_fetch_add(Py_ssize_t *counter, Py_ssize_t amount)
{
    return __atomic_fetch_add(counter, amount, __ATOMIC_ACQ_REL);
}

static Py_ssize_t osbx_seats_taken; /* by any crew, so that a test can tell that threads work */

#if __has_include(<pthread.h>) && !defined(OSBX_NO_THREADS)
#include <pthread.h>
#include <sched.h>
#include <time.h>

#define OSBX_HAS_THREADS 1
#define OSBX_READ(counter) __atomic_load_n(&(counter), __ATOMIC_ACQUIRE)
#define OSBX_WRITE(counter, value) __atomic_store_n(&(counter), value, __ATOMIC_RELEASE)

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t called;
    osbx_task task;
    void *argument;
    Py_ssize_t seats; /* still open in the present task; -1 sends the crew home */
    Py_ssize_t working;
    int size;
    pthread_t threads[];
} osbx_crew;

static void *osbx_serve(void *given)
{
    enum { TURNS_AWAKE = 400 }; /* the next task often comes sooner than a thread can wake */
    osbx_crew *crew = given;
    for (;;) {
        for (int turn = 0; turn < TURNS_AWAKE && OSBX_READ(crew->seats) == 0; turn++)
            sched_yield();
        pthread_mutex_lock(&crew->lock);
        while (crew->seats == 0)
            pthread_cond_wait(&crew->called, &crew->lock);
        Py_ssize_t seat = crew->seats;
        if (seat > 0) {
            OSBX_WRITE(crew->seats, seat - 1);
            osbx_fetch_add(&crew->working, 1);
        }
        pthread_mutex_unlock(&crew->lock);
        if (seat < 0)
            return NULL;
        osbx_fetch_add(&osbx_seats_taken, 1);
        crew->task(crew->argument, seat);
        osbx_fetch_add(&crew->working, -1);
    }
}

static void osbx_offer(osbx_crew *crew, Py_ssize_t seats)
{
    pthread_mutex_lock(&crew->lock);
    OSBX_WRITE(crew->seats, seats);
    pthread_mutex_unlock(&crew->lock);
    if (seats)
        pthread_cond_broadcast(&crew->called);
}

/* As many threads as the system grants, which may be none. */
static void *osbx_hire(int size)
{
    osbx_crew *crew = PyMem_RawCalloc(1, sizeof(osbx_crew) + size * sizeof(pthread_t));
    if (crew) {
        pthread_mutex_init(&crew->lock, NULL);
        pthread_cond_init(&crew->called, NULL);
        while (crew->size < size &&
               !pthread_create(crew->threads + crew->size, NULL, osbx_serve, crew))
            crew->size++;
    }
    return crew;
}

static void osbx_work_together(void *given, osbx_task task, void *argument)
{
    osbx_crew *crew = given;
    crew->task = task, crew->argument = argument;
    osbx_offer(crew, crew->size);
    task(argument, 0);
    osbx_offer(crew, 0);
    while (OSBX_READ(crew->working))
        sched_yield();
}

static void osbx_dismiss(void *given)
{
    osbx_crew *crew = given;
    osbx_offer(crew, -1);
    for (int member = 0; member < crew->size; member++)
        pthread_join(crew->threads[member], NULL);
    pthread_cond_destroy(&crew->called);
    pthread_mutex_destroy(&crew->lock);
    PyMem_RawFree(crew);
}

static void osbx_nap(void)
{
#ifdef _WIN32
    sched_yield(); /* the shortest sleep there can last 16 ms */
#else
    struct timespec span = {0, 20000};
    nanosleep(&span, NULL);
#endif
}

#else
#define OSBX_HAS_THREADS 0
#define osbx_hire(size) NULL
#define osbx_work_together(crew, task, argument) ((void)0)
#define osbx_dismiss(crew) ((void)0)
#define osbx_nap() ((void)0)
#endif
