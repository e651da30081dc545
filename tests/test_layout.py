"""Imports point one way, and tools see a model only through its views."""

import ast
from pathlib import Path

import pytest

import sklearn_gw

ROOT = Path(sklearn_gw.__file__).parent
# From the bottom up. A layer may import those below it, and itself.
LAYERS = [
    {"_typing", "_sklearn_compat", "exceptions"},
    {"_warnings", "_progress"},
    {"_engine"},
    {"_solvers", "_inputs"},
    {"_process"},
    {"_estimator"},
    {"regression", "glm", "multivariate", "prediction", "base"},
    {"_views"},
    {"diagnostics", "model_selection", "datasets", "grids", "cluster", "weights"},
    {"plotting"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
FILES = [path for path in sorted(ROOT.rglob("*.py")) if path != ROOT / "__init__.py"]


def part_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def imports(path):
    """The package's own parts, and other packages, that a file imports."""
    own, other = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            other |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            other.add(node.module.partition(".")[0])
        elif isinstance(node, ast.ImportFrom):
            target = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            own |= {alias.name for alias in node.names} if target == ROOT else {part_of(target)}
    return own, other


def test_imports_point_down():
    wrong = [
        (str(path.relative_to(ROOT)), imported)
        for path in FILES
        for imported in imports(path)[0] - {part_of(path)}
        if LEVEL[imported] >= LEVEL[part_of(path)]
    ]
    assert not wrong


@pytest.mark.parametrize("part", ["_engine", "_solvers", "_process"])
def test_the_numerics_know_no_tables_or_estimators(part):
    imported = set().union(*(imports(path)[1] for path in FILES if part in path.parts))
    assert not imported & {"pandas", "sklearn", "concurrent", "multiprocessing"}


def test_tools_reach_the_numerics_only_through_the_views():
    direct = [
        path.name
        for path in FILES
        if LEVEL[part_of(path)] > LEVEL["_views"]
        and imports(path)[0] & {"_engine", "_solvers", "_process"}
    ]
    # Cross-validation runs its fits on the engine's workers.
    assert direct == ["_folds.py"]


def test_tools_touch_nothing_private():
    private = [
        (path.name, node.attr)
        for path in FILES
        if LEVEL[part_of(path)] >= LEVEL["diagnostics"]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and node.attr != "_replace"
        and getattr(node.value, "id", None) != "self"
    ]
    assert not private


def test_few_private_modules_lie_at_the_top():
    assert len(list(ROOT.glob("_[a-z]*.py"))) <= 4


@pytest.mark.parametrize("name", sorted({*sklearn_gw.__all__} - {"show_versions"}))
def test_an_estimator_has_few_ancestors(name):
    ancestors = getattr(sklearn_gw, name).__mro__[1:]
    assert sum(base.__module__.startswith("sklearn_gw") for base in ancestors) <= 7


def test_only_what_must_cross_scikit_learns_calls_is_ambient():
    ambient = [path.name for path in FILES if "contextvars" in imports(path)[1]]
    assert ambient == ["ambient.py", "_warnings.py"]
