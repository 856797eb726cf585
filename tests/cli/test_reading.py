"""The command reads files as people have them, or says in one line why not."""

import gzip
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import matrices
from support.files import as_dense, read, refusal, saved

BANNER = "%%MatrixMarket matrix coordinate real general\n"
CLEAN = BANNER + "% a note\n2 2 3\n1 2 1.5e+02\n2 1 -.25\n2 2 4\n"
RESPELLINGS = {
    "clean": lambda text: text.encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n\n")).encode(),
    "latin-1": lambda text: text.replace("\n", "\n% Müller \x85 ½\n", 1).encode("latin-1"),
    "late comments": lambda text: (text.rstrip() + " % last\n% end").encode(),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "fortran": lambda text: re.sub(r"(?<=\d)[eE](?=[-+]?\d)", "D", text).encode(),
    "tabs": lambda text: text.replace(" ", "\t ").replace("\n", " \n\t").encode(),
    "one percent sign": lambda text: text[1:].encode(),
    "long comment": lambda text: text.replace("\n", "\n" + "% a note\n" * 9000, 1).encode(),
    "plus": lambda text: re.sub(r" (\d)", r" +\1", text).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("respelling", RESPELLINGS)
def test_respellings(tmp_path, respelling):
    assert_array_equal(read(tmp_path, RESPELLINGS[respelling](CLEAN)), [[0, 150], [-0.25, 4]])


@pytest.mark.slow
@pytest.mark.parametrize("path", matrices.data_files("files"))
def test_published_files_and_their_respellings(tmp_path, path):
    expected, raw = as_dense(matrices.mmread(path)), path.read_bytes()
    text = (gzip.decompress(raw) if path.suffix == ".gz" else raw).decode()
    for respell in RESPELLINGS.values():
        assert_array_equal(read(tmp_path, respell(text)), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate complex hermitian\n2 2 1\n2 1 1 2D0", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("coordinate real skew-symmetric\n2 2 1\n1 2 3", [[0, 3], [-3, 0]]),
        ("coordinate integer general\n1 1 1\n1 1 1" + "0" * 30, [[1e30]]),
        ("coordinate real general\n1 1 2\n1 1 1\n1 1 2", [[3]]),
        ("coordinate real general\n1 1 1\n1 1 -Inf", [[-np.inf]]),
        ("coordinate real general\n2 2 0", np.zeros((2, 2))),
        ("array real general\n2 2\n1\n2\n3\n4", [[1, 3], [2, 4]]),
        ("array integer symmetric\n2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("array real general\n1 2\n1\n2", [[1, 2]]),
        ("coordinate real general\n1 3 1\n1 3 2", [[0, 0, 2]]),
        ("coordinate real symmetric\n3 3 2\n1 2 3\n\n3 2 4", [[0, 3, 0], [3, 0, 4], [0, 4, 0]]),
        ("coordinate pattern symmetric\n  2 2 1 \n 1 2", [[0, 1], [1, 0]]),
        ("coordinate complex symmetric\n2 2 1\n2 1 1 2", [[0, 1 + 2j], [1 + 2j, 0]]),
        ("array complex hermitian\n2 2\n1 0\n2 3\n4 0", [[1, 2 - 3j], [2 + 3j, 4]]),
        ("array real skew-symmetric\n3 3\n1\n2\n3", [[0, -1, -2], [1, 0, -3], [2, 3, 0]]),
        ("array real skew-symmetric\n1 1", [[0]]),
        ("array real symmetric\n3 3\n1\n2\n3\n4\n5\n6", [[1, 2, 3], [2, 4, 5], [3, 5, 6]]),
        ("array real general\n0 0", np.zeros((0, 0))),
    ],
)
def test_kinds(tmp_path, text, expected):
    assert_array_equal(read(tmp_path, f"%%MatrixMarket matrix {text}".encode()), expected)


def sparse_archive(**changes):
    fields = {"format": "csr", "shape": [2, 2], "data": [1, 2], "indices": [1, 0]}
    return saved(np.savez, **fields | {"indptr": [0, 1, 2]} | changes)


class Explodes:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


BAD_FILES = [
    (b"", "empty"),
    (CLEAN.replace("Market", "Markt"), "line 1"),
    ("Exported today\n" + CLEAN, "line 1"),
    (CLEAN.removeprefix(BANNER), "without its %%MatrixMarket line"),
    (bytes(range(256)), "binary"),
    ("<!DOCTYPE html>\n<p>404</p>", "download"),
    ("# Created by Octave 9\n# name: A\n1 2\n3 4\n", "-v7"),
    (b"\x89HDF\r\n\x1a\n", "HDF5"),
    (b"\x28\xb5\x2f\xfd\0\0", "unpack it first"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "save the sheet as CSV"),
    (BANNER, "size line"),
    (BANNER.replace("real", "decimal") + "1 1 0", "line 1.*decimal"),
    (CLEAN.replace("1.5e+02", "1,5"), "line 4.*decimal mark.*1,5"),
    (CLEAN.replace("1.5e+02", "1.5+02"), "line 4"),
    (CLEAN.replace("1.5e+02", "1 500"), "line 4"),
    (CLEAN.replace("1.5e+02", "nan"), "line 4"),
    (CLEAN.replace("1.5e+02", "1e999"), "line 4"),
    (CLEAN.replace("1.5e+02", "1e-999"), "line 4"),
    (CLEAN.replace("1.5e+02", f"0.{1:0400}"), "line 4.*range"),
    (CLEAN.replace("real", "integer"), "line 4.*integer"),
    (CLEAN.replace("2 1 -", "3 1 -"), "line 5.*from 1 to 2"),
    (CLEAN.replace("2 1 -", "0 1 -"), "line 5.*from 1 to 2"),
    (CLEAN.replace("general", "symmetric"), "line 4.*one triangle"),
    (CLEAN.replace("real", "pattern"), "line 4: expected row, column, but"),
    (CLEAN.replace("real", "unsigned-integer").replace("1.5e+02", "-1"), "line 4"),
    (CLEAN.replace("2 1 -", f"{2**32 + 1} 1 -"), "line 5.*from 1 to 2"),
    (CLEAN[:-6], "promises 3 entries, but 2.*truncated"),
    (CLEAN[:-3], "line 6"),
    (CLEAN + "1 1 1\n", "promises 3 entries, but 4"),
    (CLEAN.replace("2 2 3", "2 3 3"), "square"),
    (CLEAN.replace("2 2 3", "2 3 3").replace("general", "symmetric"), "line 3.*as many rows"),
    (CLEAN.replace("2 2 3", "3 1 3"), "line 4.*column from 1 to 1"),
    (CLEAN.replace("2 2 3", "2 2 99999999999999"), "promises"),
    (CLEAN.replace("2 2 3", "2000000000 2000000000 3"), "claims order"),
    (CLEAN.replace("2 2 3", f"{10**30} {10**30} 3"), "limit"),
    ("%%MatrixMarket matrix array real general\n900000 900000\n1\n", "promises"),
    (gzip.compress(CLEAN.encode())[:-12], "truncated"),
    (saved(np.save, np.eye(3))[:-8], "truncated"),
    (saved(np.save, np.eye(3))[:20], "header"),
    (saved(np.save, np.ones((2, 2, 2))), "expected a matrix"),
    (saved(np.save, np.array([["a"]])), "numbers"),
    (saved(np.save, np.array([[np.nan]])), r"A\[0, 0\] is nan"),
    (saved(np.save, np.array([[Explodes()]])), "never loaded"),
    (sparse_archive(data=np.array([Explodes()] * 2)), "never loaded"),
    (pickle.dumps(Explodes()), "never loaded"),
    (sparse_archive()[:-30], "truncated"),
    (sparse_archive(indices=[1, 7]), "corrupt"),
    (sparse_archive(indices=[1.5, 0]), "integers"),
    (sparse_archive(shape=[10**9] * 2), "claims order"),
    (b"\x00A\x00\xff" + bytes(range(128, 256)), "expected a table of numbers"),
    (CLEAN.encode() + b"\x01\xfe\x1b[2J\n", "line 7.*not plain text"),
    (gzip.compress(CLEAN.encode()) + b"\xff\xfe", "damaged"),
    (saved(np.save, np.eye(3)).replace(b"descr'", b"\xff\x01\x02\x03\x04\x05"), "damaged"),
    (saved(np.save, np.zeros((2, 2), "f,f")), "records"),
    (saved(np.savez, **{"\x1b[2J": np.eye(2), "b": np.eye(2)}), "not plain text"),
    (sparse_archive(format=b"\xff\x01"), "damaged"),
    (saved(np.savez, a=np.eye(2), b=np.eye(2)), "'a.npy', 'b.npy'; choose one with --matrix"),
]


@pytest.mark.parametrize(("content", "words"), BAD_FILES, ids=[words for _, words in BAD_FILES])
def test_a_bad_file_gets_one_line(tmp_path, capsys, content, words):
    assert re.search(words, refusal(tmp_path, capsys, content))
