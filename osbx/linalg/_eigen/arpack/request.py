"""What the caller of `eigs` has asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from osbx._frontend.types import Array, Floats
from osbx.linalg._shared.accuracy import TINY

_LEAST_BASIS = 20  # SciPy's
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Order:
    """ARPACK's, of the eigenvalues of the operator that it sees."""

    which: str
    is_real: bool

    @property
    def least_rank(self) -> float:
        return 0 if self.which == "SM" or (self.which == "SI" and self.is_real) else -np.inf

    def ranks(self, values: Array) -> Floats:
        """Lower for the values that are wanted more."""
        imaginary = np.abs(values.imag) if self.is_real else values.imag
        measure = {"M": np.abs(values), "R": values.real, "I": imaginary}[self.which[1]]
        return np.asarray(-measure if self.which[0] == "L" else measure)

    def directions(self, values: Array) -> Array:
        """In which the rank of each value falls fastest."""
        up = np.where(self.is_real & (values.imag < 0), -1j, 1j)
        growing = {"M": np.exp(1j * np.angle(values)), "R": np.ones_like(up), "I": up}
        return np.asarray(growing[self.which[1]] * (1 if self.which[0] == "L" else -1))

    def moved_to(self, rank: float, values: Array) -> Array:
        """The nearest points that have this rank."""
        return np.asarray(values + (self.ranks(values) - rank) * self.directions(values))


@dataclass(frozen=True)
class Request:
    """The arguments of `eigs`, checked. `start` and `inverse` are in the coordinates of A."""

    k: int
    sigma: complex | None
    which: str
    ncv: int | None
    maxiter: int | None
    tol: float
    part: str | None
    start: Array | None
    inverse: Any
    inverse_is_single: bool
    rng: np.random.Generator
    wants_vectors: bool

    @property
    def precision(self) -> float:
        """The relative error that the caller has agreed to."""
        return max(self.tol, _SINGLE_EPSILON if self.inverse_is_single else 0)

    @property
    def basis(self) -> int:
        return self.ncv or max(2 * self.k + 1, _LEAST_BASIS)

    def in_single_precision(self) -> "Request":
        """For an operator whose products are no better than that."""
        return replace(self, tol=max(self.tol, _SINGLE_EPSILON))

    def transformed(self, values: Array, is_real: bool) -> Array:
        """The eigenvalues of the operator that ARPACK sees."""
        if self.sigma is not None:
            with np.errstate(all="ignore"):
                near, far = (
                    1 / np.where(values == sigma, TINY, values - sigma)
                    for sigma in (self.sigma, np.conj(self.sigma))
                )
                is_imaginary = (self.part or "r").lower() == "i"
                values = (
                    (near - far) / 2j if is_imaginary else (near + far) / 2 if is_real else near
                )
        return values
