from osbx._frontend.types import Array, Floats, Source

def find_rule(
    source: Source, permute: bool, scale: bool, single: bool
) -> tuple[Floats, Array, int, int] | None: ...
