"""Makes a site of plain Markdown pages, so that they need no directive that a checkout cannot show.

The sidebar lists every page: first those of the README's table, in its order.
"""

import re
from pathlib import Path

from docutils import nodes

DOCS = Path(__file__).resolve().parents[1]
README = DOCS.parent / "README.md"
LINK = re.compile(r"\[([^\]]+)\]\((?!\w+:|#)([^)]+)\)")
# B_ij, e^(x_i − x_j), 10^±15 and 10^U(−d, d)
SCRIPT = re.compile(
    r"(?:(?<=\b[A-Za-z])|(?<=‖))_(?P<sub>ij|[ijkF])\b"
    r"|(?<=\S)\^(?:\((?P<group>[^()]*)\)|(?P<sup>U\([^()]*\)|±?\w+))"
)


def toctree(caption, entries):
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```\n"])


def page_names():
    listed = re.findall(r"^\| \[[^]]+\]\(docs/([\w-]+)\.md\)", README.read_text("utf-8"), re.M)
    found = sorted(path.stem for path in DOCS.glob("*.md"))
    return [name for name in dict.fromkeys(listed + found) if name != "index"]


def write_overview(app):
    """The README, as a page."""
    text = LINK.sub(r"[\1](../../\2)", README.read_text("utf-8")).replace("# osbx", "# Overview", 1)
    (DOCS / "generated").mkdir(exist_ok=True)
    (DOCS / "generated" / "overview.md").write_text(text.replace("../../docs/", "../"), "utf-8")


def adapt(app, name, source):
    folder = (DOCS / name).parent

    def for_the_site(link):
        text, target = link.groups()
        if target.endswith("README.md"):
            return f"[{text}](/generated/overview.md)"
        # A site has no folders to show, and `reference` links a public name to its own entry.
        is_docstring = target.startswith("../osbx/") and target.endswith(".py")
        return text if is_docstring or (folder / target).is_dir() else link[0]

    source[0] = LINK.sub(for_the_site, source[0])
    source[0] = source[0].replace("\n\n```\n", "\n```\n")  # the blank line that ends a doctest
    if name == "index":
        manual = ["Start here <self>", "generated/overview", *page_names()]
        modules = [f"generated/{module}" for module in app.config.public_modules]
        source[0] += toctree("Manual", manual) + toctree("Reference", modules)


def with_scripts(text):
    end = 0
    for found in SCRIPT.finditer(text):
        kind = nodes.subscript if found["sub"] else nodes.superscript
        yield nodes.Text(text[end : found.start()])
        yield kind("", "", *with_scripts(found[found.lastgroup]))
        end = found.end()
    yield nodes.Text(text[end:])


def set_scripts(app, document):
    """Typesets the subscripts and powers of the prose, which the sources spell with _ and ^."""
    for text in list(document.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph) and SCRIPT.search(text.astext()):
            text.parent.replace(text, list(with_scripts(text.astext())))


def setup(app):
    app.connect("doctree-read", set_scripts)
    app.connect("builder-inited", write_overview)
    app.connect("source-read", adapt)
