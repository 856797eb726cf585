"""Shares out a Dask stack by chunks of whole matrices."""

import math
from typing import Any

import dask
import numpy as np

from osbx import _core
from osbx._balance import conclude_stack, options_from, read_scaling, refuse_callback
from osbx._bindings.settings import REPORT
from osbx._frontend.input import read_matrix
from osbx._frontend.options import PARSED_NAMES, draw_seed, read_schedule
from osbx._frontend.types import Array, Floats, Labels, Schedule
from osbx._result import Balancing


def _solve_chunk(
    chunk: Array, given: dict[str, Any], seed: int, x0: Floats | None, schedule: Schedule | None
) -> tuple[Floats, Labels, Array]:
    """The options are parsed here, so that `workers` counts this machine's cores."""
    options, n = options_from(given), chunk.shape[-1]
    source, is_log = read_matrix(chunk, options.log_input)
    flat = np.reshape(source, (math.prod(chunk.shape[:-2]), n, n))  # type: ignore[arg-type]
    start = None if x0 is None else np.require(x0, requirements=["C", "A"])
    return _core.balance_stack(flat, is_log, options.settings, seed, start, schedule)


def balance_stack(A: Any, given: dict[str, Any]) -> Balancing:
    refuse_callback(given["callback"])
    options, stack, n = options_from(given), A.shape[:-2], A.shape[-1]
    x0 = None if given["x0"] is None else read_scaling(given["x0"], "x0", (*stack, n))
    schedule = read_schedule(given["coloring"], given["order"], n, options)
    shared = {name: given[name] for name in PARSED_NAMES}, draw_seed(given["rng"], options)
    whole = A.rechunk({A.ndim - 2: -1, A.ndim - 1: -1})
    places = [place[:-2] for place in dask.array.core.slices_from_chunks(whole.chunks)]
    tasks = [
        dask.delayed(_solve_chunk)(chunk, *shared, None if x0 is None else x0[place], schedule)
        for chunk, place in zip(whole.to_delayed().flat, places, strict=True)
    ]
    x, labels = np.empty((*stack, n)), np.empty((*stack, n), np.int32)
    reports = np.zeros(stack, REPORT)
    for place, parts in zip(places, dask.compute(*tasks), strict=True):
        for gathered, part in zip((x, labels, reports), parts, strict=True):
            gathered[place] = part.reshape(gathered[place].shape)
    return conclude_stack(lambda index: A[index].compute(), x, labels, reports, options)
