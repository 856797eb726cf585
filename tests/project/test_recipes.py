"""The recipes of the page on row-and-column scaling, on the real data that they are for."""

import doctest
import re

import numpy as np
import pytest
import scipy.sparse.linalg
from scipy import sparse

import osbx
from support import matrices
from support.building import ROOT

pytestmark = matrices.needs_data


def recipe(name, **names):
    page = (ROOT / "docs" / "equilibrate.md").read_text("utf-8")
    examples = doctest.DocTestParser().get_examples(re.sub(r"^```.*", "", page, flags=re.M))
    names |= {"np": np, "scipy": scipy, "osbx": osbx}
    exec(next(one.source for one in examples if one.source.startswith(f"def {name}(")), names)
    return names[name]


def test_a_contact_map_from_its_stored_triangle():
    entries = np.loadtxt(matrices.DATA / "tables" / "gm12878_2mb.txt.gz")
    result, balanced = recipe("balance_contacts")(*entries.T, bins=1561)
    dense = np.zeros((1561, 1561))
    dense[tuple(entries[:, :2].T.astype(int))] = entries[:, 2]
    dense = np.triu(dense, 2) + np.triu(dense, 2).T
    logs = np.log(dense.sum(axis=1), out=np.full(1561, np.nan), where=dense.any(axis=1))
    lowest = np.nanmedian(logs) - 5 * np.nanmedian(abs(logs - np.nanmedian(logs)))
    is_kept = (np.count_nonzero(dense, axis=1) >= 10) & (logs >= lowest)
    kept, weights = dense[np.ix_(is_kept, is_kept)], np.ones(is_kept.sum())
    for _ in range(300):  # iterative correction
        weights /= np.sqrt(weights * (kept @ weights))
    assert np.array_equal(result.empty_rows, np.flatnonzero(~is_kept))
    assert abs(result.row_scale[is_kept] / weights - 1).max() <= 1e-6
    assert abs(balanced.sum(axis=0)[is_kept] - 1).max() <= 1e-8
    assert np.array_equal(result.x, result.y)
    triangle = sparse.coo_array((entries[:, 2], entries[:, :2].T.astype(int)), shape=(1561, 1561))
    with pytest.warns(osbx.ScalingWarning, match="mirror"):
        osbx.equilibrate(triangle + sparse.eye_array(1561))


@pytest.mark.parametrize("seed", range(4))
def test_a_national_table_is_updated_to_rounded_totals(seed):
    pandas, rng = pytest.importorskip("pandas"), np.random.default_rng(seed)
    old = pandas.read_csv(matrices.DATA / "tables" / "belgium_2020.csv", index_col=0)
    growth = rng.normal(0.03, 0.1, (len(old), 1)) + rng.normal(0.03, 0.1, old.shape[1])
    new = old * np.exp(np.sign(old) * growth)
    rows, columns = (new.sum(axis=axis).round(1).sample(frac=1, random_state=0) for axis in (1, 0))
    assert (old < 0).any(axis=None)
    updated = recipe("update_table", pandas=pandas)(old, rows, columns)
    assert abs(updated - new).sum(axis=None).sum() <= 1e-4 * abs(new).to_numpy().sum()


@pytest.mark.parametrize("seed", range(6))
def test_the_totals_of_accounts_agree(seed):
    A = np.random.default_rng(seed).integers(-30, 100, (8, 8))
    if seed % 2:  # the last account only receives
        A[-1], A[:, -1] = abs(A[-1]), -abs(A[:, -1])
        B = recipe("balance_accounts")(A)
        assert abs(B.sum(axis=0) - B.sum(axis=1)).max() > 1
    B = recipe("balance_accounts")(A, reducible=["blocks", "shrink"][seed % 2])
    assert abs(B.sum(axis=0) - B.sum(axis=1)).sum() <= 1e-9 * abs(B).sum()
    assert np.array_equal(np.sign(B), np.sign(A))


@pytest.mark.parametrize("name", ["bp_1200", "west0479", "west0989"])
def test_a_linear_solve(name):
    A = matrices.real_matrix(name)
    b = A @ np.ones(A.shape[0])
    solution = recipe("solve_scaled")(A, b)
    assert np.linalg.norm(A @ solution - b) <= 1e-8 * np.linalg.norm(b)
