from typing import NamedTuple

from osbx._frontend.types import Array

class Eigensystem(NamedTuple):
    values: Array
    left: Array
    right: Array

def geevx(matrix: Array) -> Eigensystem: ...
def schur_eigenvectors(matrix: Array) -> tuple[Array, Array]: ...
def solve_upper(triangle: Array, vector: Array, adjoint: bool) -> Array: ...
