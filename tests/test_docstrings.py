"""The examples in the public docstrings."""

import doctest
from importlib import import_module

import pytest

MODULES = ["", ".datasets", ".diagnostics", ".model_selection", ".weights"]
PUBLIC = [
    getattr(module, name)
    for module in (import_module(f"sklearn_gw{suffix}") for suffix in MODULES)
    for name in module.__all__
]


@pytest.mark.parametrize(
    "public", [p for p in PUBLIC if ">>>" in p.__doc__], ids=lambda p: p.__name__
)
def test_examples(public):
    examples = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0
