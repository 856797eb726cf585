"""The scalings of a dense pencil that are worth giving to the QZ algorithm."""

import math
from collections.abc import Iterator
from dataclasses import replace

from osbx.linalg._eigen.dense.decomposition import evening_step
from osbx.linalg._eigen.dense.pencil import REACH, SAME_WEIGHT, Found, PencilSearch
from osbx.linalg._eigen.dense.pencil_decomposition import INFINITE, PencilLayout
from osbx.linalg._shared.accuracy import NEARLY_DEFECTIVE
from osbx.linalg._shared.graph import in_powers_of_two, pencil_at_every_scale
from osbx.linalg._shared.search import Trial

_ROUNDS = 16  # of an attempt that goes on while it gains


def balanced_layout(search: PencilSearch) -> Iterator[Trial[Found]]:
    yield Trial(lambda: search.start_from(search.balanced))
    if search.found is None:
        yield Trial(lambda: search.start_from(search.unscaled()))


def light_entries(search: PencilSearch) -> Iterator[Trial[Found]]:
    """A drift along entries too light for the tolerance makes values look defective."""
    if _has_poor(search) and search.best.first.conditions.max() > NEARLY_DEFECTIVE:
        finer = pencil_at_every_scale(search.scaler, search.scaling, search.weight)
        if finer is not search.scaling:
            yield search.rival(search.layout(finer, search.weight), REACH)


def own_weights(search: PencilSearch) -> Iterator[Trial[Found]]:
    """A weight of the size of each poor value."""
    for _ in range(_ROUNDS if search.found and search.is_open else 0):
        if (weight := search.new_weight(search.best)) is None:
            return
        yield search.at_weight(weight)


def guided_layouts(search: PencilSearch) -> Iterator[Trial[Found]]:
    """The scaling that gives a poor value's left and right vectors the same profile."""
    tried = {complex(INFINITE)}
    for turn in range(_ROUNDS if _has_poor(search) else 0):
        best = search.best
        k = next((k for k in search.poor(best) if best.values[k] not in tried), None)
        if k is None:
            return
        tried |= {best.values[k], best.values[k].conj()}
        source = best.sources[best.origins[k]]
        layout, step = source.layout, evening_step(*source.profiles(best.places[k]))
        x, y = layout.x.copy(), layout.y.copy()
        x[layout.rows] += in_powers_of_two(step)
        y[layout.columns] -= in_powers_of_two(step)
        guided = PencilLayout(x, y, layout.weight, layout.rows, layout.columns)
        yield search.rival(guided, 0)
        if turn == 0 and _has_poor(search):
            yield search.rival(search.unscaled(), 0)


def distant_weights(search: PencilSearch) -> Iterator[Trial[Found]]:
    """QZ can take any value that is far from the weight for an infinite one.

    This is the check on those values, so it is made whatever the budget.
    """
    if search.found and search.is_open and (search.best.values == INFINITE).any():
        for weight in search.roots.spaced_roots(SAME_WEIGHT):
            if (search.best.values == INFINITE).any() and search.is_new(weight, math.log(REACH)):
                yield replace(search.at_weight(weight), cost=0)


def _has_poor(search: PencilSearch) -> bool:
    return bool(search.found and search.is_open and search.poor(search.best).size)
