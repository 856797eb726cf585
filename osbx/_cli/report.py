"""The figures that the command prints."""

import json
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from osbx._frontend.input import core_values
from osbx._frontend.types import Array, Floats
from osbx._result import Balancing, Solved


def log_entries(A: Any, log_input: bool) -> tuple[Array, Array, Floats]:
    """The row, column and log |entry| of the nonzero entries."""
    if sparse.issparse(A):
        entries = A.tocoo()
        values, rows, columns = entries.data, entries.row, entries.col
    else:
        values, (rows, columns) = A, np.broadcast_arrays(*np.indices(A.shape, np.int32, True))
    values, is_log = core_values(values, log_input)
    with np.errstate(divide="ignore"):
        sizes = values if is_log else np.log(np.abs(values))
    present = sizes > -np.inf
    return rows[present], columns[present], sizes[present]


def entry_signs(A: Any) -> Floats:
    """Of the entries that `log_entries` gives, for a real matrix."""
    values = A.tocoo().data if sparse.issparse(A) else A
    return np.where(values[values != 0] < 0, -1.0, 1.0)


def log_sizes(A: Any, x: Floats, y: Floats, log_input: bool, signed: bool) -> tuple[Floats, Floats]:
    """Of the nonzero entries, before and after scaling."""
    rows, columns, sizes = log_entries(A, log_input)
    return sizes, sizes + (x[rows] + y[columns]) * (entry_signs(A) if signed else 1)


def _frobenius(sizes: Floats, log_input: bool) -> float:
    """Its logarithm, for log input."""
    log_norm = logsumexp(2 * sizes) / 2 if sizes.size else -math.inf
    with np.errstate(over="ignore"):
        return float(log_norm if log_input else np.exp(log_norm))


def make_report(
    shape: tuple[int, ...],
    result: Solved,
    sizes: tuple[Floats, Floats],
    imbalance_before: float,
    log_input: bool,
    seconds: float,
) -> dict[str, Any]:
    before, after = sizes
    pattern = {"m": shape[0], "n": shape[1], "nnz": len(before)}
    if isinstance(result, Balancing):
        counts = np.bincount(result.components)
        pattern |= {"components": len(counts), "largest_component": int(counts.max(initial=0))}
        del pattern["m"]
    return pattern | {
        "imbalance_before": imbalance_before,
        "imbalance_after": result.imbalance,
        "norm_before": _frobenius(before, log_input),
        "norm_after": _frobenius(after, log_input),
        "method": result.method,
        "converged": result.converged,
        "sweeps": result.sweeps,
        "updates": result.updates,
        "bits": result.bits,
        "seconds": seconds,
    }


def as_json(report: dict[str, Any]) -> str:
    """JSON has no infinity, so a figure beyond the range of a double is null."""
    return json.dumps(
        {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in report.items()
        }
    )


def as_text(report: dict[str, Any], log_input: bool) -> str:
    lines = [
        "size        {m} x {n}, {nnz} nonzeros",
        "imbalance   {imbalance_before:.3g} -> {imbalance_after:.3g}",
        "norm        {norm_before:.4g} -> {norm_after:.4g} "
        + ("(log of Frobenius)" if log_input else "(Frobenius)"),
        "sweeps      {sweeps} ({method}, "
        + ("converged)" if report["converged"] else "NOT converged)"),
        "time        {seconds:.3g} s",
    ]
    if "components" in report:
        lines.insert(1, "components  {components} (largest {largest_component})")
    if report["bits"] is not None:
        lines.insert(-1, "bits        {bits}")
    if "read" in report:
        lines.insert(0, "read        {read}")
    return "\n".join(lines).format(**{"m": report["n"]} | report)
