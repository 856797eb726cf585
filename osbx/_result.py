"""What a solve returns, and what its callback sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osbx import _core
from osbx._frontend.scaling import scale_rows, similarity, times_exp
from osbx._frontend.types import Array, Floats, Labels, Matrix

PICKLE_FORMAT = 1
_METHOD_NAMES = np.array(_core.METHOD_NAMES)
_SUMMARY = ("imbalance", "converged", "sweeps", "updates", "method", "bits")


@dataclass(frozen=True, slots=True, eq=False)
class Sweep:
    """The state after a sweep. `potential` is Φ = log ΣK, over the entries inside components."""

    __module__ = "osbx"

    sweep: int
    x: Floats
    imbalance: float
    potential: float


def read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


class Balancing:
    """A scaling D = diag(exp(x)) and how it was found. Made by `balance` and `Balancer.solve`.

    For a stack, every member is an array with the stack's leading dimensions.
    """

    __module__ = "osbx"
    __slots__ = ("_components", "_power_of_two", "_summary", "_x")

    def __init__(
        self, x: Floats, components: Labels | None, summary: tuple[Any, ...], power_of_two: bool
    ) -> None:
        self._x = x
        self._components = components
        self._summary = summary
        self._power_of_two = power_of_two

    @property
    def x(self) -> Floats:
        """The logarithm of the scaling."""
        return self._x

    @property
    def scale(self) -> Floats:
        """exp(x). It can overflow to inf or underflow to 0; `apply` is right even then."""
        if self._power_of_two:
            return read_only(times_exp(np.ones(1), self._x, True))  # type: ignore[no-any-return]
        with np.errstate(over="ignore", under="ignore"):
            return read_only(np.exp(self._x))  # type: ignore[no-any-return]

    @property
    def components(self) -> Labels:
        """The strongly connected component of each index, numbered in order of first index."""
        if self._components is None:
            self._components = read_only(np.zeros(len(self._x), np.int32))
        return self._components

    @property
    def imbalance(self) -> Any:
        """The measured imbalance of x: the worst component's, unless `reducible="shrink"`."""
        return self._summary[0]

    @property
    def converged(self) -> Any:
        """Whether the solve met `tol`, before any rounding to powers of two."""
        return self._summary[1]

    @property
    def sweeps(self) -> Any:
        """The sweeps of the component that needed most."""
        return self._summary[2]

    @property
    def updates(self) -> Any:
        """The coordinate updates, over all components."""
        return self._summary[3]

    @property
    def method(self) -> Any:
        """The method used. For "auto", the stage it reached: "cyclic", "anderson" or "newton"."""
        method = self._summary[4]
        if isinstance(method, np.ndarray) and method.dtype.kind == "i":
            return read_only(_METHOD_NAMES[method])  # made late: strings are slow in a big stack
        return method

    @property
    def bits(self) -> Any:
        """Bits for one element of x under `fixed_point`; otherwise None."""
        return self._summary[5]

    def apply(self, A: Matrix) -> Any:
        """D A D⁻¹ in the floating type of A: sparse in A's class, and otherwise an array."""
        return similarity(A, self._x, 1, self._power_of_two)

    def undo(self, F: Matrix) -> Any:
        """D⁻¹ F D. If F = f(D A D⁻¹) for a matrix function f, this is f(A)."""
        return similarity(F, self._x, -1, self._power_of_two)

    def right_vectors(self, V: ArrayLike) -> Array:
        """D⁻¹ V: right eigenvectors of A from those of the balanced matrix, not normalised."""
        return scale_rows(V, -self._x, self._power_of_two)

    def left_vectors(self, W: ArrayLike) -> Array:
        """D W: left eigenvectors of A, as columns, from those of the balanced matrix."""
        return scale_rows(W, self._x, self._power_of_two)

    def __repr__(self) -> str:
        if self._x.ndim > 1:
            return (
                f"Balancing(stack={self._x.shape[:-1]}, n={self._x.shape[-1]}, "
                f"converged={self.converged.sum()}/{self.converged.size}, "
                f"worst imbalance={self.imbalance.max(initial=0):.3g})"
            )
        return (
            f"Balancing(n={len(self._x)}, method={self.method!r}, converged={self.converged}, "
            f"imbalance={self.imbalance:.3g}, sweeps={self.sweeps})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return dict(
            zip(_SUMMARY, self._summary, strict=True),
            method=self.method,
            format=PICKLE_FORMAT,
            x=self._x,
            components=self.components,
            power_of_two=self._power_of_two,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise ValueError("this Balancing was stored by a later release of osbx")
        self._x = read_only(np.require(state["x"], np.float64, ["C", "A"]))
        self._components = read_only(state["components"])
        self._summary = tuple(read_only(state[name]) for name in _SUMMARY)
        self._power_of_two = state["power_of_two"]
