from osbx._frontend.types import Array, Floats

def try_usual_layout(
    matrices: Array, left: bool, right: bool, sharp: bool
) -> tuple[Array, Floats, list[Array], list[int]]: ...
