"""Fits messages to the command line: flags in place of Python's arguments, and no raw bytes."""

import re
from collections.abc import Collection

from osbx._frontend.messages import Option, reworded

_LONGEST_QUOTE = 60
_LONGEST_NAME = 1000
_NAMES_SHOWN = 8


def _flag(option: Option) -> str:
    flag = "--seed" if option.name == "rng" else "--" + option.name.replace("_", "-")
    if option.value is False:
        return f"--no-{flag[2:]}"
    if option.value is None or option.value is True:
        return flag
    value = f"{option.value:g}" if isinstance(option.value, float) else option.value
    return f"{flag}{'-bits' if option.name == 'fixed_point' else ''} {value}"


def in_flags(trouble: object) -> str:
    """The message of an error or a warning from the library."""
    return reworded(trouble, _flag)


def quoted(content: str, longest: int = _LONGEST_QUOTE) -> str:
    """A part of a file, fit to be shown."""
    content = re.sub(r"[\t\n\xa0\u202f]", " ", content.strip()[:longest])
    is_text = content.isprintable() and "\ufffd" not in content
    return f"'{content}'" if is_text else "something that is not plain text"


def named(name: str) -> str:
    """A member or variable, whole, so that it can be given to --matrix."""
    return quoted(name, _LONGEST_NAME)


def listed(names: Collection[str]) -> str:
    shown, hidden = sorted(names)[:_NAMES_SHOWN], len(names) - _NAMES_SHOWN
    return ", ".join(map(named, shown)) + (f" and {hidden} more" if hidden > 0 else "")
