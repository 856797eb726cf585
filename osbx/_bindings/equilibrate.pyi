from collections.abc import Callable

from osbx._bindings.call import Settings
from osbx._frontend.targets import Request
from osbx._frontend.types import Array, Floats, Report, Source

RULES: dict[str, int]

def equilibrate_stack(
    source: Array, log_input: bool, settings: Settings, request: Request
) -> tuple[Floats, Floats, Array, Floats, dict[str, Array]]: ...
def equilibrate_one(
    source: Source,
    shape: tuple[int, ...],
    log_input: bool,
    settings: Settings,
    request: Request,
    callback: Callable[..., object] | None,
) -> tuple[Floats, Floats, Report, float, dict[str, Array], list[Array]]: ...
def conflict(
    settings: Settings, method: str, is_signed: bool, has_targets: bool, follows_sweeps: bool
) -> str | None: ...
