"""Imports point only down the layers of docs/architecture.md."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "jaxepi"
LAYERS = {
    "core": 0, "data": 1, "models": 2, "batch": 3, "inference": 3, "policy": 3,
    "report": 4, "cli": 5,
}  # fmt: skip


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path.name, [*node.module.split("."), a.name]) for a in node.names)


def test_every_folder_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_down(folder):
    ours = [(file, name[1]) for file, name in imports(folder) if name[0] == "jaxepi" and name[1:]]
    assert [(f, layer) for f, layer in ours if LAYERS.get(layer, 0) > LAYERS[folder]] == []


def test_data_has_no_jax():
    assert [file for file, name in imports("data") if name[0] in ("jax", "equinox")] == []


@pytest.mark.parametrize("folder", ["batch", "inference", "policy"])
def test_tools_never_ask_which_model_they_have(folder):
    models = {path.parent.name for path in PACKAGE.glob("models/*/model.py")}
    assert [file for file, name in imports(folder) if models & set(name[2:3])] == []
