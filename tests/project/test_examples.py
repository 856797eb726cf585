"""Every example in the README, the docs, the docstrings and examples/ runs."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import shutil
import sys

import numpy as np
import pytest
import scipy.linalg

import osbx
from support import matrices
from support.building import ROOT, compile_module, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    """Python blocks share one namespace. Of the shell blocks, the osbx commands are run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    for source in blocks(page, "cython"):
        (tmp_path / "build").mkdir()
        (tmp_path / "example.pyx").write_text(source)
        module = compile_module(tmp_path / "example.pyx", tmp_path / "build")
        monkeypatch.setitem(sys.modules, "example", module)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), names, "", "", 0
    )
    assert doctest.DocTestRunner().run(examples).failed == 0
    for command in re.findall(r"^osbx [^#\n]*", "".join(blocks(page, "sh")), re.M):
        assert run(sys.executable, "-m", *shlex.split(command))


@pytest.mark.slow
@pytest.mark.parametrize("path", matrices.small_files(1100), ids=lambda path: path.name)
def test_the_recipe_for_your_own_eigensolver_on_real_matrices(path):
    source = doctest.DocTestParser().get_examples(blocks(ROOT / "docs/accuracy.md", "pycon")[-1])[0]
    names = {"np": np, "scipy": scipy, "osbx": osbx}
    exec(source.source, names)
    A = matrices.load(path).toarray()
    _, values, V = names["checked_eig"](A)
    residuals = np.linalg.norm(A @ V - V * values, axis=0) / np.linalg.norm(V, axis=0)
    assert residuals.max() <= 1e-9 * np.linalg.norm(A)  # SciPy alone has 2e-10 on fs_183_1


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_work_in_a_checkout(page):
    for name, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[[^]]+\]\(docs/(.*?)\)", PAGES[0].read_text("utf-8"), re.M)
    assert sorted(listed) == [page.name for page in PAGES[1:]]


def test_the_citation_names_this_version():
    assert f"\nversion: {osbx.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(osbx.__path__, "osbx.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 10


@pytest.mark.slow
def test_dask_on_two_worker_processes(tmp_path):
    pytest.importorskip("distributed")
    script = ROOT / "examples" / "dask_stack.py"
    said = run(sys.executable, script, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert said.startswith("40000 matrices on 2 workers")
    assert float(said.split()[-1]) <= 1e-6
