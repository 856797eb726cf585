"""The graph of a matrix: its irreducible blocks, and a balance that holds at every scale."""

import math
from functools import singledispatch
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from osbx._balance import balance_quietly
from osbx._equilibration import Equilibration
from osbx._frontend.apply import LN2
from osbx._frontend.input import stored_entries
from osbx._frontend.types import Array, Entries, Floats, Labels, Sparse
from osbx._pencil import PencilScaler
from osbx._result import Balancing

_TOLERANCE = 1e-10
# An entry with this share of its component's squared norm is balanced to about three digits.
_RESOLVED_SHARE = 1e-7
_LIGHT_TOTAL = 0.02  # of the squares of a pencil's light entries, where a row's sum to one
_HARMLESS_DRIFT = 3  # in log


def balance_for_eigenvalues(A: Any) -> Balancing:
    """The 2-norm minimises the departure from normality."""
    return balance_quietly(A, norm=2, tol=_TOLERANCE)


def balance_every_scale(A: Any, first: Balancing) -> Floats:
    """Carries on from `first = balance_for_eigenvalues(A)`, and returns x.

    A tolerance sees only the heavy entries, but a drift along light ones spoils eigenvalues just
    as well. So the indices that heavy entries join are merged, and what is left between the groups
    is balanced in turn, until each component is one group.
    """
    n, x = A.shape[0], first.x.copy()
    rows, columns, values = entries_of(A)
    all_logs = np.log(np.abs(values))
    inside = (first.components[rows] == first.components[columns]) & (rows != columns)
    tails, heads = rows[inside], columns[inside]
    logs = all_logs[inside] + (x[tails] - x[heads])
    steps = _balance_groups(tails, heads, logs, first.components)
    if steps is None:
        return x
    x += steps
    if first.components.any():
        # No sweep is made: this only shifts the components, to keep what joins them small.
        scaled = _from_rows(rows, columns, all_logs + (x[rows] - x[columns]), n)
        x += balance_quietly(scaled, log_input=True, max_sweeps=0).x
    return x


def pencil_at_every_scale(
    scaler: PencilScaler, first: Equilibration, weight: float
) -> Equilibration:
    """The same for a pencil, from `first = scaler.at(weight)`, which is returned if it will do.

    Heavy entries join rows to columns. The light ones sum to less than a row, so that each group
    has as many rows as columns, and scaling the groups is a similarity.
    """
    n, (rows, columns, logs) = scaler.n, scaler.scaled_logs(first, weight)
    is_heavy = 2 * logs >= math.log(min(_RESOLVED_SHARE * n, _LIGHT_TOTAL / len(logs)))
    steps = _balance_groups(rows, n + columns, logs, np.zeros(2 * n, int), is_heavy)
    if steps is None or np.ptp(steps) < _HARMLESS_DRIFT:
        return first
    steps = in_powers_of_two(steps)
    return scaler.with_blocks_apart(first, weight, first.x + steps[:n], first.y - steps[n:])


def _balance_groups(
    tails: Array, heads: Array, logs: Floats, components: Array, is_heavy: Array | None = None
) -> Floats | None:
    """What to add to x, if anything. `is_heavy` overrules the choice of the first round."""
    groups, steps = np.arange(len(components)), None
    while len(logs):
        is_heavy = _is_heavy(logs, components[tails]) if is_heavy is None else is_heavy
        if is_heavy.all():
            break
        heavy = _from_rows(tails[is_heavy], heads[is_heavy], None, len(components))
        count, merged = connected_components(heavy, directed=False)
        tails, heads, logs = _contract(merged[tails], merged[heads], logs, count)
        if not len(logs):
            break
        light = _from_rows(tails, heads, logs, count)
        level = balance_quietly(light, norm=2, tol=_TOLERANCE, log_input=True)
        groups, components, is_heavy = merged[groups], level.components, None
        logs += level.x[tails] - level.x[heads]
        steps = level.x[groups] + (0 if steps is None else steps)
    return steps


def in_powers_of_two(x: Floats) -> Floats:
    """The nearest scaling that rounds no entry."""
    return np.rint(x / LN2) * LN2


def entries_of(A: Any) -> Entries:
    """The nonzeros of a dense or CSR array, by rows."""
    if not sparse.issparse(A):
        rows, columns = np.nonzero(A)
        return Entries(rows, columns, A[rows, columns])
    entries, nonzero = stored_entries(A), A.data != 0
    return entries if nonzero.all() else Entries(*(part[nonzero] for part in entries))


@singledispatch
def row_sizes(A: Any) -> Floats:
    """The largest modulus in each row."""
    rows, _, values = entries_of(A)
    starts, sizes = np.flatnonzero(np.diff(rows, prepend=-1)), np.zeros(A.shape[0])
    sizes[rows[starts]] = np.maximum.reduceat(np.abs(values), starts)
    return sizes


def _from_rows(rows: Array, columns: Array, values: Array | None, n: int) -> Sparse:
    """CSR from entries that are sorted by rows. SciPy's graph routines want 32-bit indices."""
    index_type = np.int32 if len(rows) <= np.iinfo(np.int32).max else np.int64
    indptr = np.searchsorted(rows, np.arange(n + 1)).astype(index_type)
    values = np.ones(len(rows)) if values is None else values
    return sparse.csr_array((values, columns.astype(index_type), indptr), shape=(n, n))


def pattern_of(A: Any) -> Sparse:
    rows, columns, _ = entries_of(A)
    return _from_rows(rows, columns, None, A.shape[0])


def _is_heavy(logs: Floats, owners: Labels) -> Array:
    """The largest entry of a component always is, so that every round merges something."""
    tops = np.full(owners.max() + 1, -np.inf)
    np.maximum.at(tops, owners, logs)
    with np.errstate(under="ignore"):
        squares = np.exp(2 * (logs - tops[owners]))
    is_heavy: Array = (
        squares >= np.minimum(_RESOLVED_SHARE * np.bincount(owners, squares), 0.1)[owners]
    )
    return is_heavy


def _contract(tails: Array, heads: Array, logs: Floats, count: int) -> Entries:
    """Drops the entries inside a group, and joins parallel ones by their 2-norm."""
    between = tails != heads
    keys, logs = tails[between].astype(np.int64) * count + heads[between], logs[between]
    order = np.argsort(keys)
    keys, logs = keys[order], logs[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    with np.errstate(under="ignore"):
        joined = np.logaddexp.reduceat(2 * logs, starts) / 2
    return Entries(keys[starts] // count, keys[starts] % count, joined)


def block_ranks(A: Any) -> Array:
    """Sorted by these, the indices make A block upper triangular, with irreducible blocks."""
    # SciPy numbers each component as its search finishes it, which is a topological order.
    count, labels = connected_components(pattern_of(A), connection="strong")
    ranks: Array = count - 1 - labels
    return ranks


def diagonal_blocks(A: Any, components: Array) -> Any:
    """A without the entries between components, which has the same eigenvalues."""
    if not components.any():
        return A
    if not sparse.issparse(A):
        return np.where(components[:, None] == components, A, 0)
    rows, columns, values = entries_of(A)
    inside = components[rows] == components[columns]
    return _from_rows(rows[inside], columns[inside], values[inside], A.shape[0])
