"""Compiles a Cython module against the installed osbx, for the tests and the benchmarks."""

import importlib.util
import os
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored"


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compile_module(source, folder, flags="-O0 -g0"):
    shutil.copy(source, folder)
    command = sys.executable, "-m", "Cython.Build.Cythonize", "-3", "-i", source.name
    run(
        *command,
        "-X",
        "freethreading_compatible=True",
        cwd=folder,
        env=os.environ | {"CFLAGS": flags},
    )
    compiled = folder / f"{source.stem}{EXTENSION_SUFFIXES[0]}"
    spec = importlib.util.spec_from_file_location(source.stem, compiled)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
