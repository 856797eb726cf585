"""The exception and the warning that osbx defines."""

from typing import Any

from osbx._frontend.types import Labels


class NotIrreducibleError(ValueError):
    """The matrix has several strongly connected components; `labels` gives each index's."""

    __module__ = "osbx"

    def __init__(self, message: str, labels: Labels) -> None:
        super().__init__(message)
        self.labels = labels

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.labels)


class ConvergenceWarning(UserWarning):
    """A solve ended above its tolerance."""

    __module__ = "osbx"
