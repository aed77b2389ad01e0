"""What an epidemic costs in lives and output, which policy is best, and how sure you are."""

import importlib
from typing import Any

from jaxepi.core.compiling import configure

__version__ = "1.0.0"

configure()

# Names load on first use, so that `jaxepi --help` and `jaxepi data` never import JAX.
_HOMES = {
    "BIS": "models.bis.model",
    "Gollier": "models.gollier.model",
    "IMF": "models.imf.model",
    "SEI": "models.sei.model",
    "FlowModel": "models.flows.model",
    "Forecaster": "models.forecaster.model",
    "Model": "core.model",
    "Output": "core.outputs",
    "Defaults": "core.model",
    "Scenario": "core.scenario",
    "Daily": "core.daily",
    "parameter": "core.parameters",
    "option": "core.parameters",
    "trajectory": "core.scan",
    "outcome": "core.scan",
    "InputError": "core.errors",
    "ResultWarning": "core.errors",
    "read_data": "data.reader",
    "check_data": "data.check",
    "download": "data.download",
    "prepare": "models.prepare",
    "simulate": "batch.simulate",
    "sweep": "batch.sweep",
    "elasticities": "batch.sensitivity",
    "sobol_indices": "batch.sensitivity",
    "optimize": "policy.optimize",
    "frontier": "policy.frontier",
    "Observation": "inference.observation",
    "calibrate": "inference.calibrate",
    "sample": "inference.sample",
    "backtest": "inference.backtest",
    "particle_filter": "inference.particle",
    "score": "inference.scoring",
    "demo": "report.demo",
    "plot": "report.pages",
    "save": "report.folder",
    "load": "report.stored",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxepi' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxepi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
