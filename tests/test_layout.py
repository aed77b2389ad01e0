"""What import-linter and mypy leave unchecked of docs/architecture.md."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = {
    path: ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("jaxepi/**/*.py")
}


def test_no_folder_has_more_than_twenty_files():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 20


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path, tree in SOURCES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(path.name)
    del homes["State"]  # every model has one
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_few_annotations_say_any():
    annotations = [
        ast.unparse(annotation)
        for tree in SOURCES.values()
        for node in ast.walk(tree)
        if (annotation := getattr(node, "annotation", None) or getattr(node, "returns", None))
    ]
    assert sum("Any" in text for text in annotations) < 0.08 * len(annotations)


def test_experiments_use_the_public_api():
    inside = []
    for path in ROOT.glob("experiments/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                inside += [node.module] * node.module.startswith("jaxepi.")
            elif isinstance(node, ast.Import):
                inside += [alias.name for alias in node.names if alias.name.startswith("jaxepi.")]
    assert inside == []
