"""The layout that docs/architecture.md draws."""

import re
from graphlib import TopologicalSorter

import pytest

import osbx
from osbx import _core
from support import matrices
from support.building import ROOT

SHARED = ["_engine.base", "_engine.matrix"]
# Newton's step is one phase of the solver, so these two folders may import each other.
GENERAL = [*SHARED, "_engine.newton", "_engine.solver"]
NEIGHBOURS = ["_engine.gebal", "_engine.mean_cycle"]
CALLS = ["_engine.problems", "_engine.cython_calls"]
# Any other folder of the engine owns some problems, so a new one needs no entry here.
FOLDERS = {f"_engine.{path.parent.name}" for path in ROOT.glob("osbx/_engine/*/__init__.py")}
OWNERS = sorted(FOLDERS.difference(GENERAL, NEIGHBOURS))
LINALG = ["linalg._shared", "linalg._eigen", "linalg._exponential", "linalg"]
ABOVE = ["_bindings", "_core", "_frontend", "public", "_mean_cycle", *LINALG, "dask", "__init__"]
STACK = [*GENERAL, *OWNERS, *NEIGHBOURS, *CALLS, *ABOVE, "_cli", "__main__"]
MAY_IMPORT = {layer: set(STACK[: place + 1]) for place, layer in enumerate(STACK)}
MAY_IMPORT |= {layer: {*GENERAL, layer, "_engine.problems"} for layer in OWNERS}
MAY_IMPORT["_engine.newton"].add("_engine.solver")
MAY_IMPORT |= {layer: {*SHARED, layer} for layer in NEIGHBOURS}
MAY_IMPORT["linalg._exponential"].remove("linalg._eigen")
MAY_IMPORT["cython_balance"] = {*GENERAL, *OWNERS, *CALLS, *NEIGHBOURS}

SOURCES = {}
for path in (ROOT / "osbx").rglob("*.*"):
    if path.suffix in (".py", ".pyx", ".pxd"):
        name = ".".join(path.relative_to(ROOT / "osbx").with_suffix("").parts)
        SOURCES[name] = SOURCES.get(name, "") + path.read_text("utf-8")
ENGINE = [name for name in SOURCES if name.startswith("_engine.") and "__init__" not in name]


def layer_of(module):
    """The files at the top that are not named above hold the public functions and classes."""
    layers = [layer for layer in MAY_IMPORT if f"{module}.".startswith(f"{layer}.")]
    assert layers or "." not in module, f"{module} is in no layer"
    return layers[0] if layers else "public"


def imports_of(module):
    statements = re.findall(
        r"^ *from osbx([\w.]*) c?import (\([^)]*\)|.*)|^ *c?import osbx([\w.]*)",
        re.sub(r'(?s)""".*?"""', "", SOURCES[module]),
        re.M,
    )
    for package, names, plain in statements:
        for name in re.findall(r"\w+", re.sub(r" as \w+", "", names)) or [""]:
            stem = package or plain
            options = f"{stem}.{name}", f"{stem}.{name}.__init__", stem, f"{stem}.__init__"
            yield next(option[1:] for option in options if option[1:] in SOURCES)


@pytest.mark.parametrize("module", sorted(SOURCES.keys() - {"_engine.__init__"}))
def test_imports_run_only_downward(module):
    allowed = MAY_IMPORT[layer_of(module)]
    assert [other for other in imports_of(module) if layer_of(other) not in allowed] == []


def test_no_modules_import_each_other():
    graph = {module: set(imports_of(module)) for module in SOURCES}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("_engine.base.types") < order.index("_core") < order.index("_balance")


@pytest.mark.parametrize("module", ENGINE)
def test_the_engine_holds_no_python_objects(module):
    """Cython allows none in a nogil function. The exceptions run once, at import."""
    source = SOURCES[module]
    headers = re.findall(r"^(?:cp?def [^=\n(]*|def )\b(\w+)\(([^:]*?)\)([\w ]*):", source, re.M)
    with_gil = {name for name, _, ending in headers if not ending.endswith("nogil")}
    assert with_gil <= {"add_method", "use_backend", "tasks_of_other_threads"}
    assert not re.search(r"with gil|cdef class", source)


@pytest.mark.parametrize("module", ENGINE)
def test_only_an_accessor_casts_what_a_problem_is_given_or_keeps(module):
    casts = re.findall(r"^.*<[\w ]+\*>[\w.]*\b(?:given|p\.kept)\b.*", SOURCES[module], re.M)
    accessor = r"    return <[\w ]+\*>(given|p\.kept)"
    assert [line for line in casts if not re.fullmatch(accessor, line)] == []


def test_every_method_in_the_list_is_tested_and_documented():
    page = (ROOT / "docs" / "methods.md").read_text("utf-8")
    assert sorted(_core.METHODS) == sorted(matrices.METHODS)
    assert [name for name in _core.METHODS if f'`"{name}"`' not in page] == []


def test_the_classes_that_users_receive_are_exported():
    seen = []
    result = osbx.balance([[0, 4], [1, 0]], callback=seen.append)
    for value in result, seen[0], osbx.min_mean_cycle([[1]]):
        kind = type(value)
        assert (kind.__module__, kind.__name__ in osbx.__all__) == ("osbx", True)
        assert getattr(osbx, kind.__name__) is kind
