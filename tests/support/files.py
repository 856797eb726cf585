"""Helpers for the tests of the command's readers."""

import io
import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from osbx._cli.main import main
from osbx._cli.readers.request import Hints
from osbx._cli.reading import read_file


def as_dense(A):
    return A.toarray() if sparse.issparse(A) else A


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def written(folder, content):
    path = folder / "given"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, **hints):
    return as_dense(read_file(written(folder, content), Hints(**hints)).matrix)


def refusal(folder, capsys, content, *flags):
    """The command's message, which must be one line with no raw bytes."""
    path = written(folder, content)
    assert main([str(path), *flags]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err[:-1].isprintable()
    assert not re.search(r"\\[xu]| b'|\ufffd", err)
    return err.replace(str(path), "")


def survivors(folder, raw, trials=300):
    """What is read from copies of a file with one byte changed. The rest raise a ValueError."""
    rng, found = np.random.default_rng(0), []
    for _ in range(trials):
        copy = bytearray(raw)
        copy[rng.integers(len(raw))] ^= 1 << rng.integers(8)
        with suppress(ValueError):
            found.append(read_file(written(folder, bytes(copy))).matrix)
    return found
