"""Runs the command: read, solve, write, report."""

import importlib.util
import os
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import osbx
from osbx._balance import DEFAULTS, options_from
from osbx._cli.arguments import make_parser
from osbx._cli.formats import check_fits, encode_matrix, encode_vector
from osbx._cli.progress import Progress
from osbx._cli.readers.request import Contents, Hints
from osbx._cli.reading import STANDARD_INPUT, name_of, read_file
from osbx._cli.report import as_json, as_text, log_sizes, make_report
from osbx._cli.wording import in_flags, quoted
from osbx._cli.writing import check_destinations, write_files
from osbx._frontend.input import check_square
from osbx._frontend.options import draw_seed
from osbx._result import Balancing

_FAILED, _BAD_FLAGS, _NOT_CONVERGED, _INTERRUPTED = 1, 2, 3, 130


def _say(kind: str, message: object) -> None:
    print(f"osbx: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _non_edge(args: Namespace) -> float:
    return -np.inf if args.log_input else 0


def _hints(args: Namespace) -> Hints:
    blank = _non_edge(args) if args.allow_blanks else None
    return Hints(tuple(args.matrix or ()), args.labels, args.decimal, blank)


def _check_square(given: Contents, name: str) -> None:
    """Balancing pairs row k with column k. The readers ask nothing of the kind."""
    origin = f" ({', '.join(given.origin)})" if given.origin else ""
    check_square(given.matrix.shape, f"{name}: the matrix{origin}", stacks=False)
    rows, columns = given.sheet.row_labels or [], given.sheet.column_labels or []
    if rows != columns and sorted(rows) == sorted(columns):
        row, column = next(pair for pair in zip(rows, columns, strict=True) if pair[0] != pair[1])
        raise ValueError(
            f"{name}: row {quoted(row)} meets column {quoted(column)} on the diagonal; "
            "put the rows and the columns in the same order"
        )


def _balanced(A: Any, result: Balancing, log_input: bool) -> Any:
    x = result.x
    if log_input and sparse.issparse(A):
        B = A.astype(float).tocoo()
        B.data += x[B.row] - x[B.col]
        return B.tocsr()
    if log_input:
        return A + (x[:, None] - x)
    B = result.apply(A.astype(np.float32) if A.dtype == np.float16 else A)
    if not np.isfinite(B.data if sparse.issparse(B) else B).all():
        raise ValueError(f"the balanced matrix has entries too large for {B.dtype}")
    return B


def _outputs(
    args: Namespace, given: Contents, result: Balancing, history: list[float]
) -> dict[Path, bytes]:
    A, contents = given.matrix, {}
    if args.output:
        B = _balanced(A, result, args.log_input)
        contents[args.output] = encode_matrix(args.output.name, B, _non_edge(args), given.sheet)
    if args.scaling and np.abs(result.x).max(initial=0) > -np.log(np.finfo(float).tiny):
        raise ValueError("the scaling does not fit in a double; use --log-scaling")
    for path, vector in (args.scaling, result.scale), (args.log_scaling, result.x):
        if path:
            contents[path] = encode_vector(path.name, vector, given.sheet)
    if args.plot:
        from osbx._cli.plot import draw  # matplotlib is optional, and slow to import

        before, after = (log_sizes(A, x, args.log_input) for x in (0 * result.x, result.x))
        contents[args.plot] = draw(args.plot.name[-3:].lower(), before, after, history, args.tol)
    return contents


def _run(args: Namespace) -> int:
    options = {name: getattr(args, name) for name in DEFAULTS}
    try:
        draw_seed(args.rng, options_from(options))
    except ValueError as error:
        _say("error", in_flags(error))
        return _BAD_FLAGS
    if args.plot and importlib.util.find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: pip install matplotlib")
    outputs = args.output, args.scaling, args.log_scaling, args.plot
    source = Path("/dev/stdin" if args.file == STANDARD_INPUT else args.file)
    check_destinations(source, [path for path in outputs if path])
    given = read_file(args.file, _hints(args))
    _check_square(given, name_of(args.file))
    A = given.matrix
    if args.output:
        check_fits(args.output.name, A.shape)

    progress = Progress(args.tol)
    if args.plot or progress.on_terminal:
        options["callback"] = progress
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.perf_counter()
        try:
            result = osbx.balance(A, **options)
        except (ValueError, TypeError) as error:
            raise ValueError(in_flags(error)) from None
        finally:
            progress.clear()
        seconds = time.perf_counter() - started
    report = make_report(A, result, options, seconds)
    write_files(_outputs(args, given, result, [report["imbalance_before"], *progress.history]))
    print(
        as_json(report) if args.json else as_text(report, args.log_input, given.origin), flush=True
    )
    for warning in caught:
        _say("warning", in_flags(warning.message))
    return 0 if result.converged else _NOT_CONVERGED


def main(argv: Sequence[str] | None = None) -> int:
    args = make_parser().parse_args(argv)
    try:
        return _run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit would complain
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, TypeError) as error:
        _say("error", error)
    except MemoryError:
        _say("error", "out of memory")
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    return _FAILED
