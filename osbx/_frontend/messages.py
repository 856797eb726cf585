"""Messages that keep the options and lines they name as data, to be worded as flags and labels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self


class Option(NamedTuple):
    """An argument of a public function, and perhaps a value of it."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        shown = f"{self.value:g}" if isinstance(self.value, float) else repr(self.value)
        return f"{self.name}={shown}"


class Line(NamedTuple):
    """The number of a row, or under axis 1 of a column."""

    axis: int
    number: int

    def __str__(self) -> str:
        return str(self.number)


Part = str | Option | Line


class Message(str):
    """Its text is for a Python caller."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message


def option_error(*parts: Part, kind: type[Exception] = ValueError) -> Exception:
    """Its `option` is the name of the first option in the message, which is the one at fault."""
    error = kind(Message(*parts))
    names = (part.name.partition("[")[0] for part in parts if isinstance(part, Option))
    vars(error)["option"] = next(names, None)
    return error


def bad_value(name: str, must: str, value: Any, kind: type[Exception] = ValueError) -> Exception:
    return option_error(Option(name), f" must {must}, not {value!r}", kind=kind)


def reworded(trouble: Any, spell: Callable[[Option], str]) -> str:
    """The message of an error or a warning, with each option spelled in another way."""
    message = trouble.args[0] if trouble.args else None
    if not isinstance(message, Message):
        return str(trouble)
    return "".join(spell(own) if isinstance(own, Option) else str(own) for own in message.parts)


def with_labels(
    error: Exception, labels: Sequence[Sequence[Any] | None], spell: Callable[[Any], str]
) -> Exception:
    """`labels` are those of the rows and of the columns. The error is changed in place."""

    def named(part: Part) -> Part:
        own = labels[part.axis] if isinstance(part, Line) else None
        return spell(own[part.number]) if isinstance(part, Line) and own is not None else part

    if error.args and isinstance(error.args[0], Message):
        error.args = (Message(*map(named, error.args[0].parts)), *error.args[1:])
    return error


def entry_parts(name: str, index: Sequence[Any], axes: Sequence[int] = (0, 1)) -> list[Part]:
    """Such as A[3, 7], where the last numbers are those of lines along these axes."""
    stack = len(index) - len(axes)
    lines = (Line(axis, int(k)) for axis, k in zip(axes, index[stack:], strict=True))
    return [f"{name}[", *with_commas([*map(str, index[:stack]), *lines]), "]"]


def with_commas(parts: Sequence[Part]) -> list[Part]:
    return [own for part in parts for own in (", ", part)][1:]
