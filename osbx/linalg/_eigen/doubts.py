"""What is wrong with some eigenpairs, in figures and in words."""

from dataclasses import dataclass

from osbx.linalg._shared.accuracy import warn_of


@dataclass(frozen=True)
class Doubts:
    """The figures that failed their checks; zero for a check that passed."""

    error: float = 0
    largest: float = 0
    residual: float = 0
    is_singular: bool = False
    may_miss: bool = False

    def __bool__(self) -> bool:
        return bool(self.error or self.residual or self.is_singular or self.may_miss)

    def warn(self, subject: str) -> None:
        complaints = []
        if self.is_singular:
            complaints.append(
                "the pencil is singular, to within rounding: its determinant is zero for every "
                "value, so the eigenvalues returned may be arbitrary"
            )
        elif self.error:
            complaints.append(
                f"the eigenvalues may be off by {self.error:.1e}, where the largest are about "
                f"{self.largest:.1e}, and no scaling that was tried does better"
            )
        if self.may_miss:
            complaints.append(
                "a wanted eigenvalue may have been passed over, since many lie about as far that "
                "way. Pass a sigma near the value that you expect"
            )
        if self.residual:
            complaints.append(
                f"an eigenvector has a residual of {self.residual:.1e} times the Frobenius norm "
                "of the matrix, and could not be repaired"
            )
        warn_of(f"In {subject}:", complaints)
