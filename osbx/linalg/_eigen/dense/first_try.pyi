from osbx._frontend.types import Array
from osbx.linalg._eigen.dense.search import Solution

def try_usual_layout(
    matrices: Array, left: bool, right: bool, sharp: bool
) -> tuple[Solution, list[int]]: ...
