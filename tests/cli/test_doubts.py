"""Text that can be read in two ways is refused, and the flag that is named decides."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.files import read


def as_text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("names", ["from to", "source target other", "Origin x Destination"])
@pytest.mark.parametrize("corner", ["", "zone"])
def test_labels_that_would_head_a_list(tmp_path, names, corner):
    names = names.split()
    table = np.array([[1, 2, 9], [3, 4, 5], [7, 1, 8]])[: len(names), : len(names)]
    text = as_text([[corner, *names], *([a, *row] for a, row in zip(names, table, strict=True))])
    with pytest.raises(ValueError, match="--layout table"):
        read(tmp_path, text)
    assert_array_equal(read(tmp_path, text, layout="table"), table)


@pytest.mark.parametrize("name", ["year", "id", "sink", "passengers"])
def test_a_column_is_not_taken_for_the_values_unasked(tmp_path, name):
    text = f"source,target,{name}\na,b,7\nb,a,8"
    with pytest.raises(ValueError, match=f"'{name}' holds its values.*--layout entries"):
        read(tmp_path, text)
    assert_array_equal(read(tmp_path, text, layout="entries"), [[0, 7], [8, 0]])
    with pytest.raises(ValueError, match="such as 'value'"):
        read(tmp_path, f"{name},source,target\n7,a,b\n8,b,a", layout="entries")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("n", [4, 9, 40])
def test_a_graph_with_scattered_indices(tmp_path, seed, n):
    rng = np.random.default_rng(seed)
    vertices = rng.choice(9000, n, replace=False)
    pairs = {(vertices[k - 1], vertices[k]) for k in range(n)}
    pairs |= set(map(tuple, rng.choice(vertices, (seed, 2))))
    rows = [[*pair, rng.integers(50)] for pair in rng.permutation(sorted(pairs))]
    with pytest.raises(ValueError, match="--layout entries"):
        read(tmp_path, as_text(rows, " ,"[seed % 2]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("is_turned", [False, True])
def test_totals_in_a_table_without_labels(tmp_path, seed, is_turned):
    rng = np.random.default_rng(seed)
    table = rng.integers(900, size=(9, 4))
    place = 9 - seed
    table = np.insert(table, place, table[:place].sum(axis=0), axis=0)
    table = table.T if is_turned else table
    where = f"at {'column' if is_turned else 'line'} {place + 1};" if seed else "the last"
    with pytest.raises(ValueError, match=f"{where}.*--totals none"):
        read(tmp_path, as_text(table))
    assert_array_equal(read(tmp_path, as_text(table), totals="none"), table)
    assert_array_equal(read(tmp_path, as_text(table), labels="none"), table)


@pytest.mark.parametrize("n", [3, 4, 12, 60])
def test_textbook_matrices_have_no_totals(tmp_path, n):
    i, j = np.indices((n, n)) + 1
    for table in i * j, i + j, n * i + j, 1 / (i + j), np.minimum(i, j), abs(i - j), 2.0 ** (i - j):
        assert_array_equal(read(tmp_path, as_text(table + 0.0), layout="table"), table)


@pytest.mark.parametrize(
    "text",
    [
        "Table 1\na 5\nb 6",
        "Flows 2020\na 5\nb 6",
        "Table 1, 2020\na,5\nb,6",
        "Fig. 2;2020\na;5\nb;6",
        "Flows, 2020\n\na,5\nb,6",
        "Table 1 2020\na 5 9\nb 6 7",
        "Flows 2020 2010\n\na 5 9\nb 6 7",
    ],
)
def test_a_title_that_has_the_shape_of_a_row(tmp_path, text):
    with pytest.raises(ValueError, match=r"line 1 may be a title.*--labels rows"):
        read(tmp_path, text)
    assert read(tmp_path, text, labels="rows")[1:, 0].tolist() == [5, 6]


@pytest.mark.parametrize("cell", ["12,05", "-0,5", "1.200,5", "0,001"])
@pytest.mark.parametrize("title", ["", "Totals\n"])
def test_a_column_with_decimal_commas(tmp_path, cell, title):
    text = f"{title}7,5\n{cell}\n3,25\n"
    with pytest.raises(ValueError, match="--decimal comma or --decimal point"):
        read(tmp_path, text)
    number = float(cell.replace(".", "").replace(",", "."))
    assert_array_equal(read(tmp_path, text, decimal="comma"), [[7.5], [number], [3.25]])
    assert read(tmp_path, text, decimal="point").shape == (3, 2)
