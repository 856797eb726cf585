"""The tests themselves: which are quick, and what they may import."""

import itertools
import re

import pytest

from support import matrices
from support.building import ROOT
from support.quick import MOST_SEEDS, quick_cases


def test_the_quick_cases_take_every_value_but_few_seeds():
    values = {"method": matrices.METHODS, "dtype": matrices.TYPES, "seed": range(50)}
    cases = [dict(zip(values, case, strict=True)) for case in itertools.product(*values.values())]
    chosen = [cases[place] for place in quick_cases(cases)]
    assert len(chosen) == len(matrices.METHODS)
    assert {case["method"] for case in chosen} == set(matrices.METHODS)
    assert {case["dtype"] for case in chosen} == set(matrices.TYPES)
    assert {case["seed"] for case in chosen} == set(range(MOST_SEEDS))


def test_a_test_without_arguments_is_quick():
    assert quick_cases([{}]) == {0}


@pytest.mark.parametrize("folder", ["tests", "bench"])
def test_no_test_is_imported(folder):
    importing = re.compile(r"^\s*(from|import) [\w.]*\b(test|bench)_", re.M)
    paths = (ROOT / folder).rglob("*.py")
    assert [path.name for path in paths if importing.search(path.read_text("utf-8"))] == []
