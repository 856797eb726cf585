"""Errors and warnings keep the options that they name as data."""

import pickle

import numpy as np
import pytest

import osbx
from osbx._frontend.messages import reworded

A = [[1, 2], [3, 4]]


def shout(option):
    return f"<{option.name}>"


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (osbx.balance, {"tol": -1}),
        (osbx.balance, {"tol": "small"}),
        (osbx.balance, {"method": "greedy", "norm": np.inf}),
        (osbx.balance, {"reducible": "shrink", "criterion": "strict"}),
        (osbx.balance, {"fixed_point": 52}),
        (osbx.balance, {"x0": [0, np.nan]}),
        (osbx.balance, {"rng": -1}),
        (osbx.balance, {"callback": 3}),
        (osbx.balance, {"coloring": [0, 0], "method": "block-random"}),
        (osbx.equilibrate, {"row_sums": [1, -1]}),
        (osbx.equilibrate, {"column_sums": [1, 2, 3]}),
        (osbx.equilibrate, {"method": "random"}),
        (osbx.min_mean_cycle, {"tol": 0}),
    ],
)
def test_an_error_names_the_option_at_fault(function, options):
    with pytest.raises((ValueError, TypeError)) as caught:
        function(A, **options)
    name = next(iter(options))
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert error.option == name
        assert name in str(error)
        assert f"<{name}>" in reworded(error, shout)


def test_a_value_that_looks_like_an_option_is_left_alone():
    with pytest.raises(ValueError, match="must be one of") as caught:
        osbx.balance(A, method="tol=3")
    assert reworded(caught.value, shout).endswith("not 'tol=3'")


def test_a_warning_can_be_reworded():
    with pytest.warns(osbx.ConvergenceWarning) as caught:
        osbx.balance(A, max_sweeps=0)
    assert reworded(caught[0].message, shout).endswith("Raise <max_sweeps> or <tol>.")
