from typing import Any

from osbx._frontend.types import Array, Floats, Source

def rule_of(
    source: Source, permute: bool, scale: bool, single: bool
) -> tuple[Floats, Array, int, int] | None: ...
def balance_if_ready(
    A: object, permute: bool, scale: bool, separate: bool
) -> tuple[Array, Any] | None: ...
