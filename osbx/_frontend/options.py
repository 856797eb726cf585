"""Checks the options of a solve, alone and in combination."""

import inspect
import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from osbx import _core
from osbx._bindings.call import Settings
from osbx._bindings.equilibrate import RULES
from osbx._frontend.input import numeric_array
from osbx._frontend.messages import Option, Part, bad_value, option_error
from osbx._frontend.types import Labels, Seed, Turns

CRITERIA = ("l1", "strict")
RAISE_OR_SKIP = ("raise", "skip")
MOST_SWEEPS = 2**62
DOUBLE_BITS = 53
_MOST_THREADS = 2**31 - 1
# The engine's code for each method of each call. A rule that makes no sweeps needs none of its own.
METHODS = {
    "balance": _core.METHODS,
    "equilibrate": {name: _core.EQUILIBRATE_NAMES.index(name) for name in ("auto", "sinkhorn")}
    | dict.fromkeys(RULES, _core.METHODS["auto"]),
}


@dataclass(frozen=True, slots=True)
class Options:
    tol: float
    method: str
    norm: float
    log_input: bool
    fixed_point: bool
    power_of_two: bool
    is_random: bool
    skips_invalid: bool
    settings: Settings


def real_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise bad_value(name, "be a real number", value, TypeError)
    try:
        return float(value)
    except OverflowError:
        raise option_error(Option(name), " is too large for a float") from None


def tolerance(value: Any) -> float:
    tol = real_number("tol", value)
    if not 0 < tol < math.inf:
        raise bad_value("tol", "be positive and finite", tol)
    return tol


def _integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise bad_value(name, "be an integer", value, TypeError)
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise bad_value(name, "be True or False", value, TypeError)
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not (isinstance(value, str) and value in allowed):
        raise bad_value(name, f"be one of {', '.join(map(repr, allowed))}", value)
    return value


def _norm(value: Any) -> float:
    norm = real_number("norm", value)
    if not norm >= 1:
        raise bad_value("norm", "be at least 1", norm)
    return norm


def _sweep_limit(value: Any) -> int:
    if value is None:
        return -1
    if _integer("max_sweeps", value) < 0:
        raise option_error(Option("max_sweeps"), f" must not be negative, but is {value}")
    return min(int(value), MOST_SWEEPS)


def _fraction_bits(fixed_point: Any) -> tuple[bool, int]:
    """Whether to use fixed point, and the bits after the point, or -1 to derive them."""
    if isinstance(fixed_point, bool | np.bool_):
        return bool(fixed_point), -1
    bits = _integer("fixed_point", fixed_point)
    if bits < 0:
        raise bad_value("fixed_point", "be True, False or a number of bits", bits)
    if bits >= DOUBLE_BITS:
        limit = f" needs more than {bits} bits, and a double carries {DOUBLE_BITS}"
        raise option_error(Option("fixed_point", bits), limit)
    return True, bits


def _thread_count(value: Any) -> int:
    workers = _integer("workers", value)
    if workers < 1 and workers != -1:
        raise bad_value("workers", "be positive, or -1 for all cores", workers)
    return min(workers, _MOST_THREADS)


def _parse(
    tol: Any,
    method: Any,
    norm: Any,
    criterion: Any,
    reducible: Any,
    log_input: Any,
    fixed_point: Any,
    power_of_two: Any,
    max_sweeps: Any,
    workers: Any,
    invalid: Any,
    caller: str = "balance",
) -> Options:
    fixed_point, fraction_bits = _fraction_bits(fixed_point)
    tol, norm = tolerance(tol) if real_number("tol", tol) else 0.0, _norm(norm)
    method = choice("method", method, METHODS[caller])
    strict = choice("criterion", criterion, CRITERIA) == "strict"
    reducible = choice("reducible", reducible, _core.REDUCIBLE_MODES)
    log_input, power_of_two = flag("log_input", log_input), flag("power_of_two", power_of_two)
    skips = choice("invalid", invalid, RAISE_OR_SKIP) == "skip"
    settings = Settings(
        _thread_count(workers),
        tol=tol,
        norm=norm,
        max_sweeps=_sweep_limit(max_sweeps),
        method=METHODS[caller][method],
        reducible=_core.REDUCIBLE_MODES[reducible],
        strict=strict,
        log_input=log_input,
        power_of_two=power_of_two,
        fixed_point=fixed_point,
        fraction_bits=fraction_bits,
        skips_invalid=skips,
    )
    is_random = method in _core.RANDOM_METHODS
    options = Options(
        tol, method, norm, log_input, fixed_point, power_of_two, is_random, skips, settings
    )
    refuse_conflict(settings.conflict(), options)
    return options


def refuse_conflict(conflict: str | None, options: Options, follower: str = "") -> None:
    """Words what the engine has found. `follower` names an option that follows the sweeps."""
    if conflict is None:
        return
    method, maxima = Option("method", options.method), Option("norm", math.inf)
    grid, no_tol = Option("fixed_point"), Option("tol", 0)
    blind = Option("log_input") if options.log_input else grid
    blind = maxima if options.norm == math.inf else blind
    words: dict[str, list[Part]] = {
        "endless": [Option("tol"), " must be positive, or zero with ", Option("max_sweeps")],
        "no grid": [
            no_tol, " leaves no grid for ", Option("fixed_point", True),
            " to derive. Give it the bits",
        ],
        "strict shrink": [
            Option("reducible", "shrink"), " cannot meet ", Option("criterion", "strict"),
            ": a row or column that lies only between components never balances",
        ],
        "maxima by sums": [method, " is defined by sums, so it cannot take ", maxima],
        "too few bits": [method, " cannot take ", grid, ": it needs more bits than the grid keeps"],
        "targets for maxima": [maxima, " makes every largest modulus 1, so it cannot take targets"],
        "rule needs maxima": [method, " scales the largest moduli: pass ", maxima],
        "rule makes no sweeps": [
            grid if options.fixed_point else Option(follower), " cannot be used with ", method,
            ", which makes no sweeps",
        ],
        "signs unseen": [Option("signed", True), " cannot be used with ", blind],
    }  # fmt: skip
    raise option_error(*words[conflict])


PARSED_NAMES = tuple(inspect.signature(_parse).parameters)[:-1]
# Checking takes longer than balancing a small matrix.
_parse_cached = lru_cache(maxsize=256, typed=True)(_parse)


def parse_options(*values: Any) -> Options:
    """Takes the arguments of `_parse`."""
    try:
        return _parse_cached(*values)
    except TypeError:
        pass  # perhaps only unhashable
    return _parse(*values)


def read_rng(rng: Seed) -> np.random.Generator | np.random.RandomState:
    try:
        return rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        if isinstance(rng, int):
            raise bad_value("rng", "not be negative", rng) from None
        fault = f" must be a seed or a NumPy generator: {error}"
        raise option_error(Option("rng"), fault, kind=type(error)) from None


def draw_seed(rng: Seed, options: Options) -> int:
    """A generator is advanced only by the methods that need it."""
    if options.is_random:
        return int.from_bytes(read_rng(rng).bytes(8), "little")
    if not (rng is None or (type(rng) is int and rng >= 0)):
        read_rng(rng)
    return 0


def read_turns(coloring: Any, order: Any, n: int, options: Options) -> Turns | None:
    if coloring is None and order is None:
        return None
    return Turns(
        None if coloring is None else _read_coloring(coloring, n, options),
        None if order is None else _read_order(order, n, options),
    )


def _read_order(value: Any, n: int, options: Options) -> Labels:
    if options.method != "cyclic":
        methods = Option("method", "cyclic"), ", not ", Option("method", options.method)
        raise option_error(Option("order"), " is for ", *methods)
    order = numeric_array(value, Option("order"))
    if order.ndim != 1 or (n > 0 and not order.size):
        fault = f" must be a list of at least one index, but its shape is {order.shape}"
        raise option_error(Option("order"), fault)
    if order.dtype.kind not in "iu" and order.size:
        raise option_error(Option("order"), f" must hold integers, not {order.dtype}")
    for k in np.flatnonzero((order < 0) | (order >= n))[:1]:
        raise option_error(Option("order"), f"[{k}] is {order[k]}, outside 0 to {n - 1}")
    return order.astype(np.int32)


def _read_coloring(value: Any, n: int, options: Options) -> Labels:
    """The colours, renumbered from zero. The core checks them against the edges."""
    if options.method not in _core.BLOCK_METHODS:
        method = Option("method", options.method)
        raise option_error(Option("coloring"), " is for the block methods, not ", method)
    colors = numeric_array(value, Option("coloring"))
    if colors.shape != (n,):
        raise bad_value("coloring", f"have shape {(n,)}", colors.shape)
    if colors.dtype.kind not in "biu" and n > 0:
        raise option_error(Option("coloring"), f" must hold integers, not {colors.dtype}")
    if n > 0 and colors.min() < 0:
        raise option_error(Option("coloring"), f"[{colors.argmin()}] is negative")
    return np.unique(colors, return_inverse=True)[1].astype(np.int32)
