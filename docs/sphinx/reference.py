"""Writes a page for each name in the `__all__` of each public module, and links mentions to it."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref

import osbx

GENERATED = Path(__file__).resolve().parents[1] / "generated"


def public_modules():
    names = [found.name for found in pkgutil.iter_modules(osbx.__path__, "osbx.")]
    modules = [osbx, *(importlib.import_module(name) for name in names if "._" not in name)]
    return {module.__name__: module for module in modules if hasattr(module, "__all__")}


MODULES = public_modules()
OBJECTS = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in MODULES.items()
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
# A bare name means the first that has it. `imbalance` is more often the member than the function.
TARGETS = {name.rpartition(".")[2]: name for name in reversed(OBJECTS) if name != "osbx.imbalance"}
TARGETS |= {name: name for name in (*OBJECTS, *MODULES)}
del TARGETS["osbx"]  # also the command


def title(text):
    return f"{text}\n{'=' * len(text)}\n\n"


def module_page(prefix):
    summary = inspect.getdoc(MODULES[prefix]).partition("\n\n")[0]
    text = f"{title(prefix)}.. module:: {prefix}\n\n{summary}\n"
    names = [name.rpartition(".")[2] for name in OBJECTS if name.rpartition(".")[0] == prefix]
    classes = [name for name in names if inspect.isclass(OBJECTS[f"{prefix}.{name}"])]
    functions = [name for name in names if name not in classes]
    for heading, group in {"Functions": functions, "Classes": classes}.items():
        if group:
            text += f"\n.. rubric:: {heading}\n\n.. autosummary::\n   :nosignatures:\n\n"
            text += "".join(f"   {name}\n" for name in group)
    entries = "".join(
        f"   {name} <{file_of(f'{prefix}.{name}')}>\n" for name in functions + classes
    )
    return f"{text}\n.. toctree::\n   :hidden:\n\n{entries}"


def object_page(full_name):
    value, (prefix, _, name) = OBJECTS[full_name], full_name.rpartition(".")
    if not inspect.isclass(value):
        directive = f"autofunction:: {name}"
    elif issubclass(value, Exception):
        directive = f"autoexception:: {name}"
    else:
        directive = f"autoclass:: {name}\n   :members:\n   :inherited-members:"
    return f"{title(full_name)}.. currentmodule:: {prefix}\n\n.. {directive}\n"


def write_pages(app, config):
    GENERATED.mkdir(exist_ok=True)
    for names, page in ((MODULES, module_page), (OBJECTS, object_page)):
        for name in names:
            (GENERATED / f"{file_of(name)}.rst").write_text(page(name), "utf-8")


def file_of(name):
    """`spectrum` and `Spectrum` differ only in case, which some file systems ignore."""
    return f"{name}-class" if inspect.isclass(OBJECTS.get(name)) else name


def escape_bars(app, what, name, value, options, lines):
    """In these docstrings |z| is a modulus, where reStructuredText would see a substitution."""
    code = r"(``.*?``|`.*?`|^ *>>>.*?(?:\n\n|\Z))"
    parts = re.split(code, "\n".join(lines), flags=re.M | re.S)
    parts[::2] = [re.sub(r"(?<!\\)\|", r"\\|", prose) for prose in parts[::2]]
    lines[:] = "".join(parts).split("\n")


def hide_private_constructor(app, what, name, value, options, signature, annotation):
    if signature and inspect.isclass(value) and "Parameters\n" not in (value.__doc__ or ""):
        return "", None
    return None


def link_names(app, document):
    """Inline code in a Markdown page that names something public becomes a link to it."""
    if not document["source"].endswith(".md"):
        return
    for code in list(document.findall(nodes.literal)):
        target = TARGETS.get(code.astext().partition("(")[0])
        if target and isinstance(code.parent, nodes.paragraph):
            link = pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target, refwarn=True
            )
            code.replace_self(link)


def setup(app):
    app.add_config_value("public_modules", list(MODULES), "env")
    app.connect("config-inited", write_pages)
    app.connect("autodoc-process-docstring", escape_bars, priority=600)  # after numpydoc
    app.connect("autodoc-process-signature", hide_private_constructor, priority=400)
    app.connect("doctree-read", link_names)
