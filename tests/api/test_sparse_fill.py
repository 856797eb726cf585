"""Zeros that fill a DIA band are no entries. Those that fill a BSR block are, as in SciPy."""

import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import osbx

W = sparse.csr_array([[0, 3.0, 0, 5], [4, 0, 0, 0], [0, 0, 0, 2], [1, 0, 6, 0]])


def test_a_band_adds_no_edge_to_a_cycle():
    assert osbx.min_mean_cycle(W.todia()).mean == osbx.min_mean_cycle(W).mean == 3


@pytest.mark.parametrize("criterion", ["l1", "strict"])
def test_a_band_adds_no_logarithm(criterion):
    options = {"log_input": True, "criterion": criterion}
    assert_array_equal(osbx.balance(W.todia(), **options).x, osbx.balance(W, **options).x)
    assert osbx.imbalance(W.todia(), **options) == osbx.imbalance(W, **options)


def test_the_fill_of_a_block_is_stored():
    blocks = W.tobsr((2, 2))
    assert osbx.min_mean_cycle(blocks).mean == osbx.min_mean_cycle(blocks.tocsr()).mean == 0
    blocks.data[blocks.data == 0] = float("inf")
    assert osbx.min_mean_cycle(blocks).mean == 3
