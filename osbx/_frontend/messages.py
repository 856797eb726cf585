"""Messages that keep the options they name as data, so that the command can word them as flags."""

from collections.abc import Callable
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


Part = str | Option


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
    return "".join(spell(part) if isinstance(part, Option) else part for part in message.parts)
