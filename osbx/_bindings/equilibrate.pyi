from collections.abc import Callable, Sequence
from typing import TypeAlias

from osbx._bindings.settings import Settings
from osbx._frontend.types import Array, Floats, Labels, Report, Source

_Pair: TypeAlias = Sequence[Floats | None]

def equilibrate_stack(
    source: Array, log_input: bool, settings: Settings, sums: _Pair, start: _Pair
) -> tuple[Floats, Floats, Array]: ...
def equilibrate_one(
    source: Source,
    shape: tuple[int, ...],
    log_input: bool,
    settings: Settings,
    sums: _Pair,
    start: _Pair,
    callback: Callable[..., object] | None,
) -> tuple[Floats, Floats, Report, list[Labels]]: ...
