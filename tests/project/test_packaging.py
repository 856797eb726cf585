"""osbx installs from a wheel and from git, and works outside the checkout."""

import json
import os
import re
import shutil
import sys
import tarfile
import zipfile

import pytest

from support.building import ROOT, run

# One worker runs them all, so that the wheel is built once.
pytestmark = [pytest.mark.packaging, pytest.mark.xdist_group("packaging")]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def make_venv(folder, *requirements, **variables):
    run(sys.executable, "-m", "venv", folder, env=ENVIRONMENT)
    run(folder / "bin" / "pip", "install", *requirements, env=ENVIRONMENT | variables)
    return folder / "bin"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """The sources, with nothing built."""
    folder = tmp_path_factory.mktemp("source") / "osbx"
    built = shutil.ignore_patterns(
        ".git", ".venv", ".*_cache", ".hypothesis", "build", "dist", "*.so", "*.egg-info",
        "__pycache__", "generated",
    )  # fmt: skip
    return shutil.copytree(ROOT, folder, ignore=built)


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    """With no flags, build makes the sdist, and then the wheel from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, checkout, cwd=folder, env=ENVIRONMENT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    return make_venv(tmp_path_factory.mktemp("venv"), wheel)


def test_the_wheel_ships_the_interfaces(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {"osbx/py.typed", "osbx/_core.pyi", "osbx/linalg/_eigen/dense/lapack.pyi"} <= names
    assert [name for name in names if name.endswith(".pxd")] == ["osbx/cython_balance.pxd"]


def test_the_sdist_has_what_its_makefile_calls(wheel):
    with tarfile.open(next(wheel.parent.glob("*.tar.gz"))) as archive:
        members = {member.name.partition("/")[2]: member for member in archive}
        makefile = archive.extractfile(members["Makefile"]).read().decode()
    called = set(re.findall(r"(?:\.ci|bench|examples)/[\w.]+", makefile))
    assert {".ci/sanitize", "bench/plots.py"} <= called <= members.keys()
    assert all(members[name].mode & 0o100 for name in called if name.startswith(".ci"))


def test_the_sdist_has_the_manual(wheel, checkout):
    with tarfile.open(next(wheel.parent.glob("*.tar.gz"))) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    manual = {path.relative_to(checkout).as_posix() for path in (checkout / "docs").rglob("*")}
    assert manual | {"CITATION.cff", "README.md"} <= names


def test_the_command_is_installed(installed, tmp_path):
    demo = ROOT / "examples" / "demo.mtx"
    report = json.loads(run(installed / "osbx", demo, "--json", cwd=tmp_path, env=ENVIRONMENT))
    assert report["imbalance_after"] <= 1e-3 < report["imbalance_before"]


@pytest.mark.parametrize("language", ["c", "c++"])
def test_the_embedding_example(wheel, tmp_path, language):
    """An ordinary isolated build, which finds osbx as it would on an index."""
    example = shutil.copytree(ROOT / "examples" / "embed", tmp_path / "embed")
    requirements = "--find-links", wheel.parent, example
    scripts = make_venv(tmp_path / "venv", *requirements, EMBED_LANGUAGE=language)
    assert list(example.rglob("osbx_embed.cpp" if language == "c++" else "osbx_embed.c"))
    program = """
import osbx_eig, osbx_embed, numpy as np, osbx, scipy.sparse
assert np.allclose(np.sort(osbx_eig.eig([[0, 4], [1, 0]])[0]), [-2, 2])
rng = np.random.default_rng(0)
J = scipy.sparse.csc_array(np.triu(np.ones((8, 8)), -2))
cells = osbx_embed.Cells(J.indptr, J.indices, 700, 1e-10)
balancer = osbx.Balancer(J, value_order="stored", tol=1e-10)
values = rng.lognormal(0, 1, (700, J.nnz))
for step in range(3):
    values *= rng.lognormal(0, 0.01, values.shape)
    result, scaled = balancer.solve(values), values.copy()
    assert not cells.step(scaled).any()
    assert np.allclose(cells.x, result.x, atol=1e-6)
    assert np.allclose(scaled, balancer.apply(result, values), rtol=1e-5)
values[307, 0] = np.nan
statuses = cells.step(values)
print(np.flatnonzero(statuses), osbx_embed.explain(statuses[307])[:22])
"""
    output = run(scripts / "python", "-c", program, cwd=tmp_path, env=ENVIRONMENT)
    assert output == "[307] an entry is not finite\n"


def test_installs_from_git_and_without_threads(checkout, tmp_path):
    identity = ["-c", "user.name=osbx", "-c", "user.email=osbx@example.invalid"]
    repository = shutil.copytree(checkout, tmp_path / "repository")
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Sources"]):
        run("git", *command, cwd=repository)
    source = f"git+{repository.as_uri()}"
    scripts = make_venv(tmp_path / "venv", source, OSBX_THREADS="0", OSBX_OPTIMIZE="0")
    program = """
import numpy as np, osbx, osbx._engine.base.runtime as runtime
stack = np.tile([[0, 16], [1, 0]], (1000, 1, 1))
print(runtime.HAS_THREADS, np.allclose(osbx.balance(stack, workers=2).scale, [0.5, 2]))
"""
    assert run(scripts / "python", "-c", program, cwd=tmp_path, env=ENVIRONMENT) == "False True\n"
