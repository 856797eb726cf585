"""Fits messages to the command line: flags in place of Python's arguments, and no raw bytes."""

import re
from collections.abc import Collection

_LONGEST_QUOTE = 60
_LONGEST_NAME = 1000
_NAMES_SHOWN = 8
_ARGUMENT = re.compile(
    r"(?<![\w-])(?:(method|norm|criterion|reducible|tol|log_input|fixed_point)=('?)([\w.+-]+)\2"
    r"|(tol|max_sweeps|fixed_point|row_sums|column_sums)\b|^(norm|workers)\b)"
)
_PHRASES = {
    r"^rng must be .*": "--seed must not be negative",
    r"^fixed_point must be True, False or a number of bits": (
        "--fixed-point-bits must be 0 or more"
    ),
    r"must have shape \((\d+),\), not \((\d+),\)": r"must have \1 numbers, not \2",
    r"(Use|or) '(blocks|shrink)'": r"\1 --reducible \2",
}


def _flag(match: re.Match[str]) -> str:
    name, value = match[1] or match[4] or match[5], match[3]
    flag = "--" + name.replace("_", "-")
    if value in (None, "True"):
        return flag
    return f"{flag}{'-bits' if name == 'fixed_point' else ''} {value}"


def in_flags(message: object) -> str:
    """For a message of `balance`, which names no file."""
    text = str(message)
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)
    return _ARGUMENT.sub(_flag, text)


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
