"""Shares out a Dask stack by chunks of whole matrices."""

import math
from typing import Any, NoReturn

import dask
import numpy as np

from osbx import _core
from osbx._balance import conclude_stack, options_from, read_scaling, refuse_callback
from osbx._bindings.call import REPORT
from osbx._equilibrate import read_rectangle
from osbx._frontend.cautions import ignored_signs
from osbx._frontend.diagnosis import judge_stack
from osbx._frontend.input import read_matrix
from osbx._frontend.messages import Part
from osbx._frontend.options import PARSED_NAMES, draw_seed, read_turns
from osbx._frontend.rectangles import Scalings, refuse_at, shared_faults, solve_each
from osbx._frontend.targets import Request
from osbx._frontend.types import Array, Floats, Labels, Turns
from osbx._result import Balancing


def whole_matrices(A: Any) -> tuple[list[Any], list[tuple[slice, ...]]]:
    """Chunks that split no matrix, and their places in the stack."""
    whole = A.rechunk({A.ndim - 2: -1, A.ndim - 1: -1})
    places = [place[:-2] for place in dask.array.core.slices_from_chunks(whole.chunks)]
    return list(whole.to_delayed().flat), places


def _balance_chunk(
    chunk: Array, given: dict[str, Any], seed: int, x0: Floats | None, turns: Turns | None
) -> tuple[Floats, Labels, Array]:
    """The options are parsed here, so that `workers` counts this machine's cores."""
    options, n = options_from(given), chunk.shape[-1]
    source, is_log = read_matrix(chunk, options.log_input)
    flat = np.reshape(source, (math.prod(chunk.shape[:-2]), n, n))  # type: ignore[arg-type]
    start = None if x0 is None else np.require(x0, requirements=["C", "A"])
    return _core.balance_stack(flat, is_log, options.settings, seed, start, turns)


def balance_stack(A: Any, given: dict[str, Any]) -> Balancing:
    refuse_callback(given["callback"])
    options, stack, n = options_from(given), A.shape[:-2], A.shape[-1]
    x0 = None if given["x0"] is None else read_scaling(given["x0"], "x0", (*stack, n))
    turns = read_turns(given["coloring"], given["order"], n, options)
    shared = {name: given[name] for name in PARSED_NAMES}, draw_seed(given["rng"], options)
    chunks, places = whole_matrices(A)
    tasks = [
        dask.delayed(_balance_chunk)(chunk, *shared, None if x0 is None else x0[place], turns)
        for chunk, place in zip(chunks, places, strict=True)
    ]
    x, labels = np.empty((*stack, n)), np.empty((*stack, n), np.int32)
    reports = np.zeros(stack, REPORT)
    for place, parts in zip(places, dask.compute(*tasks), strict=True):
        for gathered, part in zip((x, labels, reports), parts, strict=True):
            gathered[place] = part.reshape(gathered[place].shape)
    return conclude_stack(lambda index: A[index].compute(), x, labels, reports, options)


def _part_of(request: Request, stack: tuple[int, ...], place: tuple[slice, ...]) -> Request:
    sums = [
        own
        if own is None or own.ndim == 1
        else own.reshape(*stack, -1)[place].reshape(-1, own.shape[1])
        for own in request.sums
    ]
    return request._replace(sums=sums, start=[s if s is None else s[place] for s in request.start])


def _scale_chunk(
    chunk: Array, given: dict[str, Any], request: Request, minds_signs: bool
) -> tuple[Scalings, list[Part]]:
    options = options_from(given)
    source, is_log = read_rectangle(chunk, options.log_input, request.is_signed)
    sums, start = (
        [None if own is None else np.require(own, requirements=["C", "A"]) for own in pair]
        for pair in (request.sums, request.start)
    )
    solved = solve_each(
        np.asarray(source), is_log, options, request._replace(sums=sums, start=start)
    )
    return solved, ignored_signs(chunk) if minds_signs else []


def scale_stack(
    A: Any, given: dict[str, Any], request: Request, minds_signs: bool
) -> tuple[Scalings, list[Part], list[Part]]:
    """Also the words of the warnings about convergence and about signs."""
    options, stack = options_from(given), A.shape[:-2]
    chunks, places = whole_matrices(A)
    scale = dask.delayed(_scale_chunk)
    tasks = [
        scale(
            chunk, given, dask.delayed(_part_of(request, stack, place), traverse=False), minds_signs
        )
        for chunk, place in zip(chunks, places, strict=True)
    ]
    parts, words = zip(*dask.compute(*tasks), strict=True)

    def gathered(pieces: list[Array]) -> Array:
        whole = np.empty((*stack, *pieces[0].shape[len(stack) :]), pieces[0].dtype)
        for place, piece in zip(places, pieces, strict=True):
            whole[place] = piece
        return whole

    def refuse(index: tuple[int, ...]) -> NoReturn:
        source, is_log = read_rectangle(A[index].compute(), options.log_input, request.is_signed)
        refuse_at(np.broadcast_to(np.asarray(source), A.shape), is_log, options, request, index)

    x, y, reports, widenings = (gathered([part[k] for part in parts]) for k in range(4))
    lines = {name: gathered([part.lines[name] for part in parts]) for name in parts[0].lines}
    for index in shared_faults(reports, options, request):
        refuse(index)
    unconverged = judge_stack(reports, options, refuse)
    return Scalings(x, y, reports, widenings, lines), unconverged, next(filter(None, words), [])
