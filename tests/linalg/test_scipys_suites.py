"""SciPy's tests of the functions whose names we borrow, run against ours."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import osbx
from support.as_scipy import SUITES


@pytest.mark.slow
@pytest.mark.parametrize("module", SUITES)
def test_only_the_listed_tests_differ(module, tmp_path):
    """In a process of its own, since they need SciPy's conftest and its settings."""
    paths = Path(__file__).parents[1], Path(osbx.__file__).parents[1]
    options = "-q", "-p", "support.as_scipy", "-p", "no:cacheprovider", "--tb=short"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "--pyargs", module, "-k", SUITES[module][1]],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert re.search(r"\d+ passed", run.stdout)
