"""Tables whose targets are histograms with long tails and empty bins."""

import numpy as np

KERNELS = ["full", "underflowed", "banded", "scattered"]
TARGETS = ["gaussian", "sparse", "wide", "of a plan"]


def kernel(rng, kind, m, n):
    gaps = np.subtract.outer(np.arange(m) / m, np.arange(n) / n)
    if kind == "full":
        return np.exp(-(gaps**2) / 10 ** rng.uniform(-2.8, 0))
    if kind == "underflowed":
        return np.exp(-(gaps**2) / 10 ** rng.uniform(-4.5, -3))
    is_entry = abs(gaps) <= rng.uniform(1.01 / min(m, n), 0.6)
    if kind == "scattered":
        is_entry = (abs(gaps) <= 0.6 / min(m, n)) | (rng.random((m, n)) < rng.uniform(0.05, 0.5))
    return is_entry * rng.lognormal(0, rng.choice([0, 1, 3]), (m, n))


def histogram(rng, kind, n, middle):
    if kind == "gaussian":
        mean, deviation = middle + rng.normal(0, 0.05), 10 ** rng.uniform(-1.7, -0.7)
        weights = np.exp(-(((np.arange(n) / n - mean) / deviation) ** 2) / 2)
    elif kind == "sparse":
        weights = rng.random(n) * (rng.random(n) < 0.7)
        weights[rng.integers(n)] = 1
    else:
        weights = 10 ** rng.uniform(-rng.choice([5, 20, 40]), 0, n)
    return weights / weights.sum()


def problem(seed):
    """A matrix, its row and column targets, and options. The pattern may be unable to meet them."""
    rng = np.random.default_rng(seed)
    m = int(rng.choice([3, 5, 10, 30, 60, 140], p=[0.2, 0.2, 0.2, 0.25, 0.1, 0.05]))
    n = m if rng.random() < 0.6 else int(rng.integers(max(m // 2, 2), 2 * m))
    A, kind = kernel(rng, KERNELS[seed % 4], m, n), TARGETS[seed // 4 % 4]
    is_signed = rng.random() < 0.3
    if is_signed:
        A *= np.where(rng.random((m, n)) < 0.2, -1, 1)
    if kind == "of a plan":
        decades = rng.choice([3, 10, 20, 35])
        sizes = 10 ** rng.uniform(0, decades, (m, n) if rng.random() < 0.5 else (m, 1))
        plan = np.sign(A) * sizes * 10 ** rng.uniform(0, decades, n)
        plan *= rng.random((m, n)) < rng.choice([1, 0.7])
        sums = plan.sum(axis=1), plan.sum(axis=0)
    else:
        middle = rng.uniform(0.2, 0.8)
        sums = histogram(rng, kind, m, middle), histogram(rng, kind, n, middle)
    options = {
        "criterion": str(rng.choice(["l1", "strict"])),
        "tol": rng.choice([1e-3, 1e-6, 1e-9]),
    }
    return A, *sums, options | {"signed": bool(is_signed)}


def imbalance(A, row_sums, column_sums, options, result):
    """In long doubles, by the documented measure."""
    z = np.longdouble(result.x)[:, None] + result.y
    with np.errstate(all="ignore"):
        K = np.where(A != 0, np.sign(A) * np.exp(np.log(abs(np.longdouble(A))) + np.sign(A) * z), 0)
    targets = np.r_[row_sums, column_sums]
    gaps = abs(np.r_[K.sum(axis=1), K.sum(axis=0)] - targets)
    if options["criterion"] == "l1":
        return float(gaps.sum() / (abs(K).sum() if options["signed"] else row_sums.sum()))
    moduli = np.r_[abs(K).sum(axis=1), abs(K).sum(axis=0)]
    least = abs(targets[targets != 0]).min(initial=np.inf) if targets.any() else 0
    sizes = np.where(targets, abs(targets), np.maximum(moduli, least))
    return float((gaps[gaps > 0] / sizes[gaps > 0]).max(initial=0))
