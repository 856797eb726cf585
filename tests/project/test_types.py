"""What a type checker and `help` tell a user."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import osbx

PROGRAM = """
import numpy as np
import osbx
A = np.eye(3)
result, scaling, balancer = osbx.balance(A), osbx.equilibrate(A), osbx.Balancer(A, tol=1e-6)
if result.converged and result.imbalance < 1:
    w, v = osbx.linalg.eig(result.apply(A))
"""
MISTAKES = [
    'osbx.balance(A, method="cylic")',
    'osbx.equilibrate(A, criterion="l2")',
    "osbx.Balancer(A, tolerance=1)",
    'osbx.Balancer(A, value_order="csc")',
    "osbx.nonesuch",
    "result.nonesuch",
]
TYPES = {
    "result.imbalance": "float | .*ndarray",
    "result.converged": "bool | .*ndarray",
    "result.sweeps": "int | .*ndarray",
    "result.method": "str | .*ndarray",
    "osbx.imbalance(A)": "float | .*ndarray",
    "result.apply(A)": "numpy.ndarray",
    "scaling.undo([[1.0]])": "numpy.ndarray",
    "balancer.apply(result, np.ones(3))": "numpy.ndarray",
    "osbx.linalg.eigvals(A)": "numpy.ndarray",
    "osbx.linalg.eig(A)": r"tuple\[numpy.ndarray",
    "osbx.linalg.eig(A, right=False)": "numpy.ndarray",
    "osbx.linalg.eigs(A, 1, tol=0.1)": r"tuple\[numpy.ndarray",
    "osbx.linalg.eigs(A, 1, return_eigenvectors=False)": "numpy.ndarray",
    "osbx.linalg.expm(A)": "numpy.ndarray",
    "osbx.linalg.expm_multiply(A, np.ones(3))": "numpy.ndarray",
}


@pytest.mark.slow
def test_mypy_finds_mistakes_and_knows_the_types(tmp_path):
    lines = [*PROGRAM.splitlines(), *MISTAKES, *(f"reveal_type({own})" for own in TYPES)]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "user.py"]
    environment = os.environ | {"PYTHONPATH": str(Path(osbx.__file__).parents[1])}
    said = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    faulted = re.findall(r"^user.py:(\d+): error", said.stdout, re.M)
    assert [lines[int(number) - 1] for number in faulted] == MISTAKES, said
    revealed = re.findall('Revealed type is "(.*)"', said.stdout.replace("builtins.", ""))
    for expected, found in zip(TYPES.values(), revealed, strict=True):
        assert re.match(expected.replace("|", r"\|"), found), found


@pytest.mark.parametrize("module", [osbx, osbx.linalg])
def test_signatures_are_readable(module):
    for public in filter(callable, (getattr(module, name) for name in module.__all__)):
        members = vars(public).values() if inspect.isclass(public) else [public]
        for function in filter(inspect.isroutine, members):
            if not function.__name__.startswith("_") or function.__name__ == "__init__":
                assert "numpy._typing" not in str(inspect.signature(function)), function
