"""The entry point from Python to xGEBAL's rule."""

cimport numpy as cnp

from osbx._bindings.call cimport Call
from osbx._engine.base.runtime cimport SMALL_SCRATCH, take
from osbx._engine.base.types cimport Index, Report, Vertex, is_dense, two_to
from osbx._engine.gebal.isolate cimport isolate_eigenvalues
from osbx._engine.gebal.state cimport State
from osbx._engine.gebal.sweeps cimport scale_block
from osbx._engine.graph.matrix cimport ADD, EdgeCount, count_edges
from osbx._engine.graph.transpose cimport transpose

cnp.import_array()

# Factors stay within 2^±this: the smallest normal number over the spacing at one.
cdef enum:
    DOUBLE_LIMIT = 970
    SINGLE_LIMIT = 103


cdef void run(State* s, bint permute, bint scale) noexcept nogil:
    cdef Report unused
    cdef Index n = s.lines.n, k
    cdef EdgeCount found = count_edges(s.rt, &s.lines, False, &unused)
    s.order = <Vertex*>take(s.rt, n, sizeof(Vertex))
    s.position = <Vertex*>take(s.rt, n, sizeof(Vertex))
    s.exponent = <int*>take(s.rt, n, sizeof(int))
    if not is_dense(&s.lines):
        transpose(s.rt, &s.lines, &s.across, NULL)
    if s.rt.failure:
        return
    for k in range(n):
        s.order[k] = s.position[k] = <Vertex>k
        s.exponent[k] = 0
    s.low, s.high, s.largest = 0, n, 0
    if permute and found.edges < n * (n - 1):
        isolate_eigenvalues(s)
    if scale:
        scale_block(s)


def find_rule(source, bint permute, bint scale, bint single):
    """The factors by position, the permutation and the active block; None if input is bad."""
    cdef char[SMALL_SCRATCH] scratch
    cdef Call call = Call.__new__(Call)
    cdef Report unused
    cdef State s
    call.open(scratch, SMALL_SCRATCH, 1)
    s.rt = &call.rt
    s.exponent_limit = SINGLE_LIMIT if single else DOUBLE_LIMIT
    s.transposed = call.adopt(source, ADD, &s.lines, &unused)
    if not call.rt.failure:
        with nogil:
            run(&s, permute, scale)
    call.finish()
    if call.rt.failure:
        return None
    cdef cnp.npy_intp n = s.lines.n, k
    cdef cnp.ndarray factors = cnp.PyArray_EMPTY(1, &n, cnp.NPY_FLOAT64, 0)
    cdef cnp.ndarray order = cnp.PyArray_EMPTY(1, &n, cnp.NPY_INTP, 0)
    for k in range(n):
        (<double*>cnp.PyArray_DATA(factors))[k] = two_to(s.exponent[s.order[k]])
        (<Index*>cnp.PyArray_DATA(order))[k] = s.order[k]
    return factors, order, s.low, s.high
