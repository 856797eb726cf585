"""`min_mean_cycle`: the cycle of least mean weight.

`reading` turns the matrix into edges. `refinement` runs a method on them and proves its bound. The
methods are `balancing`, and Howard's policy iteration, which `compiled` takes from the engine.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from osbx._frontend.errors import ConvergenceWarning, warn
from osbx._frontend.options import choice, tolerance
from osbx._frontend.types import Array, Floats, Matrix
from osbx._mean_cycle.balancing import by_balancing
from osbx._mean_cycle.compiled import howard
from osbx._mean_cycle.reading import Edges, read_edges
from osbx._mean_cycle.refinement import Method, least_cycle
from osbx._result import read_only


def _by_howard(edges: Edges, tol: float) -> tuple[Array, Floats, Floats]:
    """The last rounds cost little, so it goes on to the least cycle whatever `tol` is."""
    return howard(edges)[:3]


_METHODS: dict[str, Method] = {"auto": _by_howard, "howard": _by_howard, "balancing": by_balancing}


@dataclass(frozen=True, slots=True, eq=False)
class MeanCycle:
    """A cycle, its mean weight, and a bound on every other. Made by `min_mean_cycle`.

    Attributes
    ----------
    cycle : ndarray of int
        The vertices in order, starting at the lowest. The last leads to the first.
    mean : float
        The mean weight of its edges.
    lower_bound : float
        No cycle has a lower mean than this.

    See Also
    --------
    min_mean_cycle : Finds one.

    Examples
    --------
    >>> import osbx
    >>> found = osbx.min_mean_cycle([[5, 1], [2, 4]])
    >>> found.cycle.tolist(), 0 <= found.mean - found.lower_bound <= 1e-6
    ([0, 1], True)
    """

    __module__ = "osbx"

    cycle: Array
    mean: float
    lower_bound: float


def min_mean_cycle(
    W: Matrix, *, tol: float = 1e-6, method: Literal["auto", "howard", "balancing"] = "auto"
) -> MeanCycle:
    """Find a cycle whose mean weight is within `tol` of the least, with a proof of that.

    Parameters
    ----------
    W : sparse or array_like (n, n)
        W[i, j] is the weight of the edge from i to j, and +inf is no edge. In a sparse array
        every stored entry is an edge, zeros included (except in DIA), and no other is. Entries
        that share a place are parallel edges, and are not added. A self-loop is a cycle.
    tol : float
        The largest gap from `MeanCycle.lower_bound` to the cycle's mean, before that is rounded.
    method : {"auto", "howard", "balancing"}
        "howard" is Howard's policy iteration. It goes on to the least cycle, up to rounding,
        whatever `tol` is. "balancing" balances exp(−ηW) for a rising factor η, until `tol` is met.
        "auto" is the faster of them, which is "howard".

    Returns
    -------
    MeanCycle
        The cycle, its mean and the lower bound.

    Raises
    ------
    ValueError
        If the graph has no cycle, W is not square or has a nan or -inf, or an option is out of
        range.
    TypeError
        If W is not real, or `tol` is not a number.

    Warns
    -----
    ConvergenceWarning
        If rounding keeps the bound more than `tol` below the cycle's mean.

    See Also
    --------
    balance : What the "balancing" method runs.

    Examples
    --------
    >>> import numpy as np, osbx
    >>> found = osbx.min_mean_cycle([[5, 1, np.inf], [np.inf, 4, -2], [7, 9, 3]])
    >>> found.cycle.tolist(), found.mean
    ([0, 1, 2], 2.0)
    """
    tol = tolerance(tol)
    choice("method", method, _METHODS)
    cycle, mean, bound, gap = least_cycle(read_edges(W), _METHODS[method], tol)
    if gap > tol:
        search = "balancing" if method == "balancing" else "policy iteration"
        warn(
            f"min_mean_cycle did not reach tol={tol:g}: the bound is {gap:.3g} below the "
            f"mean, and rounding keeps the {search} from going further. Raise tol.",
            ConvergenceWarning,
        )
    return MeanCycle(read_only(cycle), mean, bound)
