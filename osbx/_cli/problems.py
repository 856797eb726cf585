"""The two things that the command can do with a matrix, and the flags that each takes."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import osbx
from osbx._balance import DEFAULTS, balance_quietly, options_from
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.reading import read_file
from osbx._cli.report import log_entries
from osbx._cli.wording import quoted
from osbx._equilibrate import scaling_options
from osbx._frontend.input import check_matrix
from osbx._frontend.options import draw_seed
from osbx._frontend.targets import with_defaults
from osbx._frontend.types import Array, Floats

_BALANCING_ONLY = {"criterion": "--criterion", "reducible": "--reducible", "rng": "--seed"}
_SCALING_OPTIONS = (
    "tol", "method", "norm", "log_input", "fixed_point", "power_of_two", "max_sweeps", "workers",
)  # fmt: skip


def _check_shape(given: Contents, name: str, square: bool) -> None:
    origin = f" ({', '.join(given.origin)})" if given.origin else ""
    try:
        check_matrix(given.matrix.shape, f"{name}: the matrix{origin}", False, square)
    except ValueError as error:
        advice = "; --equilibrate takes any shape" if square and given.matrix.ndim == 2 else ""
        raise ValueError(f"{error}{advice}") from None


class Balance:
    def __init__(self, args: Namespace) -> None:
        if args.method == "sinkhorn" or args.column_scaling or args.log_column_scaling:
            raise ValueError("--method sinkhorn and a column scaling need --equilibrate")
        self.options = {name: getattr(args, name) for name in DEFAULTS}
        self.inputs: list[Path] = []
        draw_seed(args.rng, options_from(self.options))

    def prepare(self, given: Contents, name: str) -> None:
        """Balancing pairs row k with column k. The readers ask nothing of the kind."""
        _check_shape(given, name, square=True)
        rows, columns = given.sheet.row_labels or [], given.sheet.column_labels or []
        if rows != columns and sorted(rows) == sorted(columns):
            row, column = next(p for p in zip(rows, columns, strict=True) if p[0] != p[1])
            raise ValueError(
                f"{name}: row {quoted(row)} meets column {quoted(column)} on the diagonal; "
                "put the rows and the columns in the same order"
            )

    def solve(self, A: Any, callback: Any) -> tuple[Any, Floats, Floats]:
        """The result, and the logarithms of the scalings of the rows and of the columns."""
        result = osbx.balance(A, **self.options | {"callback": callback})
        return result, result.x, -result.x

    def imbalance_before(self, A: Any) -> float:
        """By the measure that the solve reports."""
        measure = {name: self.options[name] for name in ("norm", "criterion", "log_input")}
        if self.options["reducible"] == "shrink":
            return float(osbx.imbalance(A, **measure))
        return float(balance_quietly(A, max_sweeps=0, **measure).imbalance)


class Equilibrate:
    def __init__(self, args: Namespace) -> None:
        for name, flag in _BALANCING_ONLY.items():
            if getattr(args, name) != DEFAULTS[name]:
                raise ValueError(f"{flag} is for balancing, and not for --equilibrate")
        if args.method not in ("auto", "sinkhorn"):
            raise ValueError("--equilibrate takes --method auto or sinkhorn")
        if args.norm == np.inf and (args.row_sums, args.column_sums) != (None, None):
            raise ValueError("--norm inf makes every largest entry 1, so it cannot take sums")
        self.options = {name: getattr(args, name) for name in _SCALING_OPTIONS}
        scaling_options(**self.options)
        self._asked = args.row_sums, args.column_sums
        self._decimal = args.decimal
        self._sums: list[Any] = []
        self.inputs = [path for path in self._asked if isinstance(path, Path)]

    def prepare(self, given: Contents, name: str) -> None:
        _check_shape(given, name, square=False)
        labels = given.sheet.row_labels, given.sheet.column_labels
        self._sums = [
            self._read_sums(asked, own) if isinstance(asked, Path) else asked
            for asked, own in zip(self._asked, labels, strict=True)
        ]

    def _read_table(self, path: Path, labels: list[str] | None) -> Contents:
        """Labels that are numbers, such as years, are known by being those of the matrix."""
        try:
            read = read_file(path, Hints(labels="none", decimal=self._decimal))
        except ValueError:
            read = None
        if labels and (read is None or 1 not in read.matrix.shape):
            for side in "rows", "columns", "both":
                with suppress(ValueError):
                    tried = read_file(path, Hints(labels=side, decimal=self._decimal))
                    owns = tried.sheet.row_labels or [], tried.sheet.column_labels or []
                    if 1 in tried.matrix.shape and sorted(labels) in map(sorted, owns):
                        return tried
        return read or read_file(path, Hints(decimal=self._decimal))

    def _read_sums(self, path: Path, labels: list[str] | None) -> Array:
        """One row or column of numbers. If it has labels, those say where each belongs."""
        read = self._read_table(path, labels)
        table = read.matrix.toarray() if sparse.issparse(read.matrix) else read.matrix
        if table.size != max(table.shape, default=1):
            raise ValueError(f"{path}: sums must be one row or column, not of shape {table.shape}")
        sums: Array = table.ravel()
        own = read.sheet.row_labels if len(table) > 1 else read.sheet.column_labels
        if not (own and labels) or own == labels:
            return sums
        if sorted(own) != sorted(labels) or len(set(own)) < len(own):
            raise ValueError(f"{path}: its labels are not those of the matrix, each once")
        places = {label: place for place, label in enumerate(own)}
        return sums[[places[label] for label in labels]]

    def solve(self, A: Any, callback: Any) -> tuple[Any, Floats, Floats]:
        result = osbx.equilibrate(A, *self._sums, **self.options, callback=callback)
        return result, result.x, result.y

    def imbalance_before(self, A: Any) -> float:
        rows, columns, sizes = log_entries(A, self.options["log_input"])
        norm, gap = self.options["norm"], 0.0
        targets = with_defaults(self._sums, A.shape)
        with np.errstate(over="ignore"):
            for places, size, target in zip((rows, columns), A.shape, targets, strict=True):
                if norm == np.inf:
                    sums = np.zeros(size)
                    np.maximum.at(sums, places, np.exp(sizes))
                    gap += abs(sums - 1).sum()
                else:
                    gap += abs(np.bincount(places, np.exp(norm * sizes), size) - target).sum()
        return float(gap / (np.broadcast_to(targets[0], A.shape[0]).sum() or 1))


def problem_for(args: Namespace) -> Balance | Equilibrate:
    """Raises ValueError for flags that do not go together."""
    has_sums = (args.row_sums, args.column_sums) != (None, None)
    return Equilibrate(args) if args.equilibrate or has_sums else Balance(args)
