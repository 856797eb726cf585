"""Matrices with zeros, as people have them: stacks on one pattern, and real dense arrays."""

import statistics

import pytest
import scipy.linalg

import osbx
from support import matrices, patterns

STACKS = {
    name: lambda name=name: patterns.as_dense(*patterns.real_stack(name))
    for name in patterns.REAL_STACKS
} | {
    name: lambda name=name: patterns.around(matrices.real_matrix(name), 256)
    for name in ("pores_1", "boeing767_stabilized")
}
CASES = [pytest.param(make, id=name, marks=matrices.needs_data) for name, make in STACKS.items()]
CASES += [
    pytest.param(lambda name=name, n=n: patterns.FAMILIES[name](n, 1024), id=f"{name}{n}")
    for name in ("tridiagonals", "springs", "companions")
    for n in (8, 16, 32)
]


def with_lapack(matrices):
    gebal = scipy.linalg.get_lapack_funcs("gebal", matrices[:1])
    return lambda: [gebal(A, scale=1, permute=1) for A in matrices]


@pytest.mark.parametrize("way", ["values", "dense", "one by one"])
@pytest.mark.parametrize("make", CASES)
def test_stack_with_zeros(race, row, request, make, way):
    stack = make()
    (pattern, values), each = patterns.as_values(stack), list(stack)
    balancer = osbx.Balancer(pattern)
    ways = {
        "values": lambda: balancer.solve(values),
        "dense": lambda: osbx.balance(stack),
        "one by one": lambda: [osbx.balance(A) for A in each],
    }
    ours, theirs = race(ways[way], with_lapack(each), seconds=1)
    note = f"{ours / len(stack) * 1e6:.2f} us each"
    row(request.node.callspec.id, theirs / ours, "x dgebal", note=note)


@pytest.fixture(scope="module")
def speeds(row):
    small, large = [], []
    yield small, large
    for name, own, median, least in ("to 130", small, 1.3, 0.5), ("131 to 1300", large, 5, 1.5):
        if own:
            work = f"real matrices as arrays, order {name}"
            row(f"{work}: median", statistics.median(own), "x xGEBAL", at_least=median)
            row("  least", min(own), "x xGEBAL", at_least=least)


@pytest.mark.parametrize("path", matrices.small_files(1300), ids=lambda p: p.name.split(".")[0])
def test_real_matrix_as_an_array(race, row, speeds, path):
    A = matrices.load(path).toarray()
    ours, theirs = race(lambda: osbx.balance(A).apply(A), with_lapack([A]), seconds=1)
    speeds[len(A) > 130].append(theirs / ours)
    row(f"balance and apply, {path.name}", theirs / ours, "x xGEBAL", note=f"{ours * 1e6:,.0f} us")
