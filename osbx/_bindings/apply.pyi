from osbx._frontend.types import Array, Compressed, Floats

def scale_dense(
    A: object, x: Floats, y: Floats | None, sign: float, power_of_two: bool
) -> Array | None: ...
def scale_dense_into(
    out: Array, values: Array, x: Floats, y: Floats | None, sign: float, power_of_two: bool
) -> None: ...
def scale_compressed(
    source: Compressed,
    x: Floats,
    y: Floats | None,
    sign: float,
    power_of_two: bool,
    is_callers: bool,
) -> bool: ...
def scale_entries(
    rows: Array,
    columns: Array,
    values: Array,
    x: Floats,
    y: Floats | None,
    sign: float,
    power_of_two: bool,
) -> None: ...
