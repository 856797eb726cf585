"""Every public function, class and method has a whole numpydoc docstring, whose examples run."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

import osbx

SECTIONS = [
    "Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also", "Notes", "References",
    "Examples",
]  # fmt: skip
MODULES = ["osbx"] + [
    module.name
    for module in pkgutil.iter_modules(osbx.__path__, "osbx.")
    if "._" not in module.name
]


def own_members(cls):
    """The public members that osbx defines, here or in a base class."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("osbx")]
    return {name: value for base in bases for name, value in vars(base).items() if name[0] != "_"}


def public_objects():
    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            if callable(value):
                yield f"{module.__name__}.{name}", value
            if inspect.isclass(value):
                for member, method in own_members(value).items():
                    if inspect.isfunction(method):
                        yield f"{module.__name__}.{name}.{member}", method


PUBLIC = dict(public_objects())
pytestmark = pytest.mark.parametrize("name", PUBLIC)


def sections_of(value):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def names_in(section):
    heads = re.findall(r"^\S[^:\n]*", section, re.M)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


def attributes_of(value):
    if not inspect.isclass(value):
        return set()
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    properties = {name for name, own in own_members(value).items() if isinstance(own, property)}
    return properties | {field.name for field in fields}


def is_called_by_users(value):
    """Results, errors and warnings are made by osbx."""
    return not (inspect.isclass(value) and (attributes_of(value) or issubclass(value, Exception)))


def test_has_the_sections_that_apply(name):
    value = PUBLIC[name]
    needed = {"See Also", "Examples"}
    if is_called_by_users(value):
        needed |= {"Parameters", "Raises"}
    if not inspect.isclass(value):
        needed.add("Returns")
    found = list(sections_of(value))
    assert needed - set(found) == set()
    assert found == [section for section in SECTIONS if section in found]


def test_lists_every_parameter_or_attribute(name):
    value = PUBLIC[name]
    sections = sections_of(value)
    if is_called_by_users(value):
        parameters = inspect.signature(value).parameters.keys() - {"self"}
        assert names_in(sections.get("Parameters", "")) == parameters
    else:
        assert names_in(sections.get("Attributes", "")) >= attributes_of(value)


def test_the_examples_run_by_themselves(name):
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 0
    assert result.failed == 0
