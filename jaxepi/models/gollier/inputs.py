"""The Gollier model needs no data: France is its default."""

import dataclasses

from jaxepi.models.gollier.model import Gollier
from jaxepi.models.inputs import Baselines, ModelInputs, beside_data


def build(inputs: ModelInputs) -> Baselines:
    baselines = beside_data(Gollier(), inputs)
    if inputs.dataset is None:
        return baselines
    note = (
        "The data are only compared with the run. The population, contacts and costs are "
        "those of France unless you set them."
    )
    return dataclasses.replace(baselines, notes=[note])
