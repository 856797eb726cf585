from collections.abc import Callable, Sequence

from osbx._bindings.call import Settings
from osbx._frontend.types import Floats, Report, Source

def check(
    source: Source, shape: tuple[int, ...], log_input: bool, settings: Settings
) -> tuple[Report, float]: ...
def log_norms(
    source: Source, log_input: bool, settings: Settings, largest: float, x: Floats, y: Floats
) -> tuple[Floats, Floats]: ...
def solve(
    n: int,
    settings: Settings,
    measure: Callable[[Floats], tuple[Floats, Floats]],
    x0: Floats | None,
    callback: Callable[..., object] | None,
) -> tuple[Floats, Report]: ...
def scale(
    shape: Sequence[int],
    settings: Settings,
    measure: Callable[[Floats, Floats], Sequence[Floats]],
    sums: Sequence[Floats | None],
    start: Sequence[Floats | None],
    callback: Callable[..., object] | None,
) -> tuple[Floats, Floats, Report]: ...
