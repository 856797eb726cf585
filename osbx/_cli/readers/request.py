"""What the flags ask of a reader, and what it answers."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from osbx._cli.readers.limits import TooLargeError
from osbx._cli.wording import listed, named

LAYOUTS = ("table", "entries")
LABEL_CHOICES = ("none", "rows", "columns", "both")
TOTAL_CHOICES = ("none", "row", "column", "both")
DECIMAL_MARKS = {"point": ".", "comma": ","}
_SUFFIX = re.compile(r"\.(?:mtx|rb|npy|npz|mat|csv|tsv|txt)(?:\.(?:gz|bz2|xz))?$")


@dataclass(frozen=True)
class Hints:
    """`blank` is the value of a blank cell, if those are allowed.

    `is_square` tells that rows and columns are the same vertices, as they are for balancing.
    """

    names: tuple[str, ...] = ()
    labels: str | None = None
    decimal: str | None = None
    blank: float | None = None
    totals: str | None = None
    layout: str | None = None
    index_base: int | None = None
    is_symmetric: bool = False
    is_square: bool = False
    non_edge: float = 0

    @property
    def has_labels(self) -> bool:
        return self.labels not in (None, "none")


@dataclass(frozen=True)
class Sheet:
    """What delimited text has besides its numbers, kept so that it can be written alike.

    Only a list of entries has a `header`.
    """

    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    corner: str = ""
    separator: str = ","
    decimal_mark: str = "."
    has_byte_order_mark: bool = False
    header: list[str] | None = None
    index_base: int = 0


@dataclass(frozen=True)
class Contents:
    """`origin` names the members and the variable that were opened, from the outside in."""

    matrix: Any
    layout: str
    details: tuple[str, ...] = ("no labels",)
    sheet: Sheet = Sheet()
    origin: tuple[str, ...] = ()
    is_mirrored: bool = False

    @property
    def names(self) -> list[Sequence[Any] | None]:
        """Of the rows and the columns: their labels, or the numbers that a list gives them."""
        sheet, base = self.sheet, self.sheet.index_base
        sides = zip((sheet.row_labels, sheet.column_labels), self.matrix.shape, strict=False)
        return [own or (range(base, base + size) if sheet.header else None) for own, size in sides]

    def describe(self) -> str:
        shape = " x ".join(map(str, self.matrix.shape))
        return ", ".join([*self.origin, self.layout, shape, *self.details])


def _called(wanted: str, names: Collection[str]) -> list[str]:
    """A member's folder may be left out, and so may its suffix."""
    bases = {name: re.split(r"[/\\]", name)[-1] for name in names}
    return (
        [name for name in names if name == wanted]
        or [name for name in names if bases[name] == wanted]
        or [name for name in names if _SUFFIX.sub("", bases[name]) == wanted]
    )


@dataclass
class Chooser:
    """Picks among the matrices of a file. Each name serves once, at the first layer that has it."""

    unused: list[str]
    offered: list[str] = field(default_factory=list)

    def choose(self, names: Collection[str], likely: Collection[str]) -> str:
        self.offered += names
        for wanted in self.unused:
            matches = _called(wanted, names)
            if matches:
                self.unused.remove(wanted)
                break
        else:
            matches = list(likely or names)
        if not matches:
            raise ValueError("the file holds no matrix")
        if len(matches) > 1:
            self.check_all_used()
            raise ValueError(f"the file holds {listed(matches)}; choose one with --matrix NAME")
        return matches[0]

    def check_all_used(self) -> None:
        if self.unused:
            held = listed(self.offered) if self.offered else "one matrix, with no name"
            raise ValueError(
                f"--matrix {named(self.unused[0])} is not in the file, which holds {held}"
            )


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """The parsers underneath raise many kinds of error, and quote raw bytes in them."""
    try:
        yield
    except (MemoryError, TooLargeError):
        raise
    except Exception:
        raise ValueError(f"{what} is truncated or damaged") from None
