"""The figures that the command prints."""

import json
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from osbx._balance import balance_quietly, imbalance
from osbx._frontend.input import core_values
from osbx._frontend.types import Floats
from osbx._result import Balancing


def log_sizes(A: Any, x: Floats, log_input: bool) -> Floats:
    """log |entry| for the nonzero entries of D A D⁻¹."""
    if sparse.issparse(A):
        entries = A.tocoo()
        values, shifts = entries.data, x[entries.row] - x[entries.col]
    else:
        values, shifts = A, x[:, None] - x
    values, is_log = core_values(values, log_input)
    with np.errstate(divide="ignore"):
        sizes: Floats = (values if is_log else np.log(np.abs(values))) + shifts
    return sizes[sizes > -np.inf]


def _frobenius(sizes: Floats, log_input: bool) -> float:
    """Its logarithm, for log input."""
    log_norm = logsumexp(2 * sizes) / 2 if sizes.size else -math.inf
    with np.errstate(over="ignore"):
        return float(log_norm if log_input else np.exp(log_norm))


def imbalance_before(A: Any, options: dict[str, Any]) -> float:
    """By the measure that the solve reports."""
    measure = {name: options[name] for name in ("norm", "criterion", "log_input")}
    if options["reducible"] == "shrink":
        return float(imbalance(A, **measure))
    return float(balance_quietly(A, max_sweeps=0, **measure).imbalance)


def make_report(
    A: Any, result: Balancing, options: dict[str, Any], seconds: float
) -> dict[str, Any]:
    n, log_input = A.shape[0], options["log_input"]
    before, after = log_sizes(A, np.zeros(n), log_input), log_sizes(A, result.x, log_input)
    sizes = np.bincount(result.components)
    return {
        "n": n,
        "nnz": len(before),
        "components": len(sizes),
        "largest_component": int(sizes.max(initial=0)),
        "imbalance_before": imbalance_before(A, options),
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


def as_text(report: dict[str, Any], log_input: bool, origin: tuple[str, ...]) -> str:
    lines = [
        "size        {n} x {n}, {nnz} nonzeros",
        "components  {components} (largest {largest_component})",
        "imbalance   {imbalance_before:.3g} -> {imbalance_after:.3g}",
        "norm        {norm_before:.4g} -> {norm_after:.4g} "
        + ("(log of Frobenius)" if log_input else "(Frobenius)"),
        "sweeps      {sweeps} ({method}, "
        + ("converged)" if report["converged"] else "NOT converged)"),
        "time        {seconds:.3g} s",
    ]
    if report["bits"] is not None:
        lines.insert(-1, "bits        {bits}")
    if origin:
        lines.insert(0, "read        {origin}")
    return "\n".join(lines).format(**report, origin=", ".join(origin))
