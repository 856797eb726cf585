"""What products with random signs tell about an operator: a scaling, and how its powers grow."""

import math
from collections.abc import Iterator

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._shared.arrays import frobenius, unit_of
from osbx.linalg._shared.graph import in_powers_of_two
from osbx.linalg._shared.operators import Products, random_signs, root_mean_squares

_MOST_ROUNDS = 40
_IDLE_ROUNDS = 3  # in a row, before stopping
_PROGRESS = 0.9  # of the Frobenius norm, in a round that is not idle
_SETTLED_STEP = 0.7  # in log; smaller steps are mostly noise
_LEAST_GAIN = 2  # in the Frobenius norm, for which a scaling is worth its risk
_SHARES_OF_RANGE = 2.5  # one for each side of A, and a margin
_POWERS = 32


def estimate_scaling(A: Products, rng: np.random.Generator) -> Floats:
    """x that balances A roughly in the 2-norm, in powers of two. Zero if that gains little.

    The mean of |Az|² over random signs z is the squared norm of each row, and the adjoint gives
    the columns (Chen and Demmel 2000). The diagonal takes part, which leaves a nearly triangular
    operator alone.
    """
    x = best = np.zeros(A.shape[0])
    if not A.has_adjoint:
        return x
    reach, norms, idle = _reach(A), [math.inf], 0
    for _ in range(_MOST_ROUNDS):
        # The same signs on both sides, so that a symmetric operator takes no step.
        B, Z = A.scaled(x), random_signs(rng, len(x))
        rows, columns = root_mean_squares(B @ Z), root_mean_squares(B.T @ Z)
        norm, step = math.hypot(frobenius(rows), frobenius(columns)), _step(rows, columns)
        idle = 0 if norm < _PROGRESS * min(norms) else idle + 1
        if norm * _PROGRESS < min(norms):
            best = x
        norms.append(norm)
        if idle >= _IDLE_ROUNDS or (idle and np.abs(step).max() < _SETTLED_STEP):
            break
        x = np.clip(x + step, -reach, reach)
    return in_powers_of_two(best) if _LEAST_GAIN * min(norms) < norms[1] else np.zeros(len(x))


def _reach(A: Products) -> float:
    """The largest |x| with which the products stay well inside the range of their type."""
    room = math.log(np.finfo(np.float32 if A.is_single else float).max)
    return max(room - abs(math.log(unit_of(A))), 0) / _SHARES_OF_RANGE


def _step(rows: Floats, columns: Floats) -> Floats:
    """Half of Osborne's, since both ends of an entry move at once."""
    is_linked = (rows > 0) & (columns > 0)
    if not is_linked.any():
        return np.zeros(len(rows))
    # Opposite a zero row or column, entries need only shrink to the size of the rest.
    typical = np.median(np.sqrt(rows[is_linked]) * np.sqrt(columns[is_linked]))
    floor = np.minimum(np.maximum(rows, columns), typical)
    floor[floor == 0] = 1
    rows, columns = (np.where(sizes > 0, sizes, floor) for sizes in (rows, columns))
    return np.asarray((np.log(columns) - np.log(rows)) / 4)


def _powers(A: Products) -> Iterator[tuple[float, Array]]:
    """log ‖Aᵖz‖ and the direction of Aᵖz, for p = 0, 1, …, up to the first that is zero."""
    vector, log_norm = random_signs(np.random.default_rng(0), A.shape[0], 1)[:, 0], 0.0
    for power in range(_POWERS + 1):
        vector = A @ vector if power else vector
        norm = frobenius(vector)
        if not norm:
            yield -math.inf, vector
            return
        vector, log_norm = vector / norm, log_norm + math.log(norm)
        yield log_norm, vector


def log_power_norms(A: Products) -> Floats:
    """Estimates of log ‖Aᵖ‖_F for p = 0, 1, …, which end with −inf if a power is zero."""
    return np.array([log_norm for log_norm, _ in _powers(A)])


def levelling_scaling(A: Products, growth: float) -> Floats:
    """x under which the powers of A / `growth` give all elements one size. It needs no adjoint."""
    peaks = np.zeros(A.shape[0])
    with np.errstate(divide="ignore"):
        for power, (log_norm, vector) in enumerate(_powers(A)):
            logs = np.log(np.abs(vector)) + (log_norm - power * math.log(growth))
            peaks = np.maximum(peaks, logs)
    reach = _reach(A)
    return in_powers_of_two(np.clip(peaks.max() / 2 - peaks, -reach, reach))
