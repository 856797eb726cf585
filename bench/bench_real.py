"""Real stacks and real matrices, and generated ones like them for those who lack the data."""

from functools import cache, partial

import pytest
import scipy.linalg

import osbx
from racing import PRODUCT, gebal_on, on_real_matrices, product_of
from support import matrices, patterns

SWEEPS = ["pores_1", "boeing767_stabilized"]
STAND_INS = {"kinetics": [10, 50], "companions": [8, 32], "springs": [8, 32], "tridiagonals": [16]}
WAYS = ["values", "dense", "one by one", "matrix_balance"]


@cache
def real_stack(name):
    if name in SWEEPS:
        return patterns.around(matrices.real_matrix(name), 256)
    return patterns.as_dense(*patterns.real_stack(name))


def race_stack(race, stack, way):
    (pattern, values), each = patterns.as_values(stack), list(stack)
    balancer, peers = osbx.Balancer(pattern), gebal_on(each)
    ways = {
        "values": lambda: balancer.solve(values),
        "dense": lambda: osbx.balance(stack),
        "one by one": lambda: [osbx.balance(A) for A in each],
        "matrix_balance": lambda: osbx.matrix_balance(stack, separate=True),
    }
    if way == "dense":
        peers["with apply"] = lambda: osbx.balance(stack).apply(stack)
    race(ways[way], peers)
    race.info.update(count=len(stack), order=stack.shape[1])


@matrices.needs_data
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("stack", patterns.REAL_STACKS + SWEEPS)
def test_stack(race, stack, way):
    race_stack(race, real_stack(stack), way)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("family", "n"), [(k, n) for k, ns in STAND_INS.items() for n in ns])
def test_stand_in(race, family, n, way):
    race_stack(race, patterns.FAMILIES[family](n, 256), way)


@on_real_matrices(1300)
def test_array(race, matrix):
    A = matrices.real_matrix(matrix).toarray()
    others = {
        "with apply": lambda: osbx.balance(A).apply(A),
        "matrix_balance": lambda: osbx.matrix_balance(A, separate=True),
    }
    times = race(partial(osbx.balance, A), gebal_on([A]) | others)
    name, *limits = ("to 130", 2, 1 / 1.3) if len(A) <= 130 else ("above 130", 1 / 1.5, 1 / 5)
    race.ratio(f"with apply, over xGEBAL, {name}", times["with apply"] / times["xGEBAL"], *limits)
    B = scipy.linalg.matrix_balance(A, separate=True)[0]
    race.info.update(order=len(A), lapack_leaves=osbx.balance(B, tol=0, max_sweeps=0).imbalance)


@on_real_matrices()
@pytest.mark.parametrize("tol", [pytest.param(1e-3, marks=pytest.mark.long), 1e-10])
def test_sparse(race, matrix, tol):
    A = matrices.real_matrix(matrix)
    solve = partial(osbx.balance, A, tol=tol)
    race(solve, product_of(A), {PRODUCT: 20_000}, {PRODUCT: 150})
