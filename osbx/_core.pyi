from collections.abc import Callable
from typing import Any, TypeAlias, TypeGuard, TypeVar

from osbx._bindings.call import Settings
from osbx._frontend.types import (
    Array,
    Compressed,
    Floats,
    Labels,
    Outcome,
    Report,
    Source,
    Turns,
)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Observer: TypeAlias = Callable[[int, Floats, float, float], object] | None

METHODS: dict[str, int]
METHOD_NAMES: tuple[str, ...]
RANDOM_METHODS: frozenset[str]
BLOCK_METHODS: frozenset[str]
EQUILIBRATE_NAMES: tuple[str, ...]
REDUCIBLE_MODES: dict[str, int]
MAX_ORDER: int
LARGEST_LOG: float
SWEEP_LIMIT: int
STOPPED: int
BAD_STRUCTURE: int
BAD_ENTRY: int
BAD_COLORING: int
REDUCIBLE: int
NO_CYCLE: int
TOO_MANY_BITS: int
UNEQUAL_TOTALS: int
INFEASIBLE: int

def is_canonical(source: Compressed) -> bool: ...
def balance_one(
    source: Source,
    log_input: bool,
    settings: Settings,
    seed: int = 0,
    x0: Floats | None = None,
    turns: Turns | None = None,
    callback: _Observer = None,
    labels: Labels | None = None,
) -> Outcome: ...
def is_plain_scaling(x: object) -> TypeGuard[Floats]: ...
def with_shortcut(
    general: _Function,
    parse_options: Callable[..., object],
    conclude: Callable[..., object],
    result_type: type,
) -> _Function: ...
def balance_stack(
    source: Source,
    log_input: bool,
    settings: Settings,
    seed: int,
    x0: Floats | None,
    turns: Turns | None,
) -> tuple[Floats, Labels, Array]: ...
def measure(
    source: Source, log_input: bool, settings: Settings, x: Floats | None, wants_potential: bool
) -> tuple[float, Report]: ...

class Plan:
    def __init__(
        self, source: Compressed, log_input: bool, settings: Settings, turns: Turns | None
    ) -> None: ...
    def serves(self, indices: Array, values: Floats, log_input: bool) -> bool: ...
    def solve(
        self,
        values: Floats,
        seed: int,
        x0: Floats | None,
        callback: _Observer,
        labels: Labels | None,
    ) -> Outcome: ...
