"""The rule behind LAPACK's own arguments: in place, by columns, and counted from one."""

from osbx._engine.base.runtime cimport SMALL_SCRATCH, Runtime, close_runtime, open_runtime
from osbx._engine.base.types cimport NO_MEMORY, Index
from osbx._engine.gebal.rule cimport balance_array, factor_at
from osbx._engine.gebal.state cimport State
from osbx._engine.matrix.array cimport contiguous_lines, is_single


cdef inline void store(void* scale, Kind kind, Index position, double value) noexcept nogil:
    if is_single(kind):
        (<float*>scale)[position] = <float>value
    else:
        (<double*>scale)[position] = value


cdef void xgebal(
    Kind kind, char job, int n, void* a, int leading, int* low, int* high, void* scale, int* info
) noexcept nogil:
    cdef char[SMALL_SCRATCH] scratch
    cdef Runtime rt
    cdef State s
    cdef Index k
    job &= ~0x20  # to upper case
    info[0] = -1 if job not in b"NPSB" else -2 if n < 0 else -4 if leading < max(n, 1) else 0
    if info[0]:
        return
    low[0], high[0] = 1, n
    for k in range(n):
        store(scale, kind, k, 1)
    if n == 0 or job == b"N":
        return
    open_runtime(&rt, scratch, SMALL_SCRATCH, True)
    s.rt, s.transposed, s.lines.n = &rt, True, n
    balance_array(&s, contiguous_lines(a, kind, leading), job != b"S", job != b"P", <char*>a)
    if rt.failure:
        info[0] = 1 if rt.failure == NO_MEMORY else -3
    else:
        low[0], high[0] = <int>s.low + 1, <int>max(s.high, 1)  # LAPACK leaves a block of one
        for k in range(n):
            store(scale, kind, k, factor_at(&s, k) if s.low <= k < s.high else s.swapped[k] + 1)
    close_runtime(&rt)
