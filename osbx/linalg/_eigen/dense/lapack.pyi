from typing import NamedTuple

from osbx._frontend.types import Array

class Eigentriplets(NamedTuple):
    values: Array
    left: Array
    right: Array

def geevx(matrix: Array) -> Eigentriplets: ...
def schur_eigenvectors(matrix: Array) -> tuple[Array, Array]: ...
def solve_upper(triangle: Array, vector: Array, adjoint: bool) -> Array: ...
