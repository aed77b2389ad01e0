"""All that decides a run's numbers, so that work done earlier or elsewhere can be trusted."""

import functools
import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType

import jax
import numpy as np

import jaxepi
from jaxepi.core import scan
from jaxepi.core.model import Model
from jaxepi.core.numerics.stacking import group_by_shape
from jaxepi.core.records import Record
from jaxepi.studies.study import Study

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_CALLBACK = re.compile(r'(?<=backend_config = ")\d+')


def installation() -> dict[str, str]:
    """What two processes must share to give the same numbers."""
    return {
        "jaxepi version": jaxepi.__version__,
        "precision": "float64" if jax.config.read("jax_enable_x64") else "float32",
        "jaxepi source": _source_digest(),
    }


def study_identity(study: Study) -> Record:
    """Inputs count by name and content, so that a job resumes after its folder has moved."""
    settings = {name: x for name, x in study.settings.items() if name not in ("data", "model")}
    models = [case.model for case in study.cases]
    by_name: dict[str, list[str]] = {}
    for path, digest in sorted(study.checksums.items(), key=lambda item: item[1]):
        by_name.setdefault(Path(path).name, []).append(digest)
    return {
        **installation(),
        "settings": settings,
        "inputs": by_name,
        "equations": _digest(_equations(models[group[0]]) for group in group_by_shape(models)),
        "parameters": tree_digest(models),
    }


def tree_digest(trees: Iterable[object]) -> str:
    """The SHA-256 of the place, shape and content of every array in some pytrees."""
    sha256 = hashlib.sha256()
    for tree in trees:
        for path, leaf in jax.tree.leaves_with_path(tree):
            array = np.asarray(leaf)
            if array.dtype == object:  # its bytes would be addresses
                array = array.astype(str)
            sha256.update(f"{path}{array.shape}".encode() + array.tobytes())
    return sha256.hexdigest()


def _equations(model: Model) -> str:
    """jaxepi's own models follow from its source and their static fields, such as a declared
    model's flows. A user's class is traced, which sees into the helpers and constants that it
    uses; its bytecode covers the methods that a run does not call."""
    parts: list[object] = [jax.tree.structure(model)]
    own = [x for x in type(model).__mro__ if x not in Model.__mro__ and not _is_jaxepis(x)]
    if own:
        traced = jax.jit(lambda one: (scan.run(one), scan.outcome_until_settled(one)))
        program = _CALLBACK.sub("", traced.lower(model).as_text())
        # A trace cannot see into a callback, so that is told by what it makes of one run.
        parts += [program, tree_digest([traced(model)]) if "_callback" in program else None]
        parts += [model.declarations(), model.outputs(), model.labels(), model.defaults()]
        parts += [part for one in own for part in _bytecode_of_class(one)]
    return _ADDRESS.sub("", repr(parts))


def _is_jaxepis(model_class: type) -> bool:
    return model_class.__module__.partition(".")[0] == "jaxepi"


def _bytecode_of_class(model_class: type) -> Iterator[object]:
    for name, member in sorted(vars(model_class).items()):
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if not name.startswith("__") and hasattr(function, "__code__"):
            yield from _bytecode(function.__code__)


def _bytecode(code: CodeType) -> Iterator[object]:
    """Without names of files and numbers of lines, so that a comment changes nothing."""
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _bytecode(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


@functools.cache
def _source_digest() -> str:
    """Between releases, the version alone does not tell two checkouts apart."""
    files = sorted(Path(jaxepi.__file__).parent.rglob("*.py"), key=Path.as_posix)
    return _digest(file.read_text(encoding="utf-8") for file in files)[:12]


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()
