from typing import NamedTuple

from osbx._frontend.types import Array, Floats

class Exponential(NamedTuple):
    matrix: Array
    magnified_norm: float
    is_rough: bool

def matrix_products(n: int, norm: float, t: float) -> int: ...
def exponential(A: Array, t: float) -> Exponential: ...
def balanced_exponentials(matrices: Array) -> tuple[Array, Floats]: ...
