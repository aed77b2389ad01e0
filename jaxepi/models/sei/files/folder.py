"""A folder with the original's five files, as a model."""

from pathlib import Path
from typing import NamedTuple

from jaxepi.core.errors import InputError
from jaxepi.models.sei import checks
from jaxepi.models.sei.files import variants
from jaxepi.models.sei.files.common import WINDOWS, read_common
from jaxepi.models.sei.files.entry import Entry
from jaxepi.models.sei.files.regions import read_regions
from jaxepi.models.sei.files.sectors import read_economy
from jaxepi.models.sei.files.table import table_path
from jaxepi.models.sei.model import SEI

FILES = ("common_params.yaml", "regions.yaml", "seir_params.yaml", "io_config.yaml")


class Folder(NamedTuple):
    model: SEI
    files: list[Path]
    warnings: list[str]


def read_folder(folder: Path, *, as_published: bool = False) -> Folder:
    if missing := [name for name in FILES if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} has no {' or '.join(missing)}. The SEI model needs "
            f"{', '.join(FILES)} and the input-output table."
        )
    common, regions, strains, economy = files = [Entry.read(folder / name) for name in FILES]
    values = read_common(common) | read_regions(regions)
    disease, warnings = variants.read_variants(
        strains, common["global infection rate"], values["regions"], values["first_date"]
    )
    sectors, more_warnings = read_economy(economy)
    try:
        model = SEI(as_published=as_published, **values, **disease, **sectors)
    except checks.ConflictError as error:
        _culprit(error, *files[1:]).refuse(str(error))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    _check_windows(model, common)
    paths = [file.file for file in files] + [table_path(economy)]
    return Folder(model, paths, warnings + more_warnings)


def _culprit(error: checks.ConflictError, regions: Entry, strains: Entry, economy: Entry) -> Entry:
    """The key behind the parameter that `error` blames."""
    entry, infection = (*error.index, 0, 0)[:2]
    if error.parameter.endswith("fatality"):
        return strains.items()[entry][variants.FATALITY[infection]]
    if error.parameter == "hospitalisation":
        return strains.items()[entry][variants.HOSPITALISATION[infection]]
    if error.parameter == "recovery_hazard":
        return strains.items()[entry][variants.RATES]
    if error.parameter == "initial_infected":
        return strains.items()[-1]["initial"]["infected fraction"]
    if error.parameter == "initial_spread":
        return regions.items()[entry]["initial"]["population with community spread"]
    return economy["wages" if error.parameter == "wages" else "sectors"]


def _check_windows(model: SEI, common: Entry) -> None:
    # The original runs with travel limits above 1, so they only get a warning.
    for measure, (block, _) in WINDOWS.items():
        if measure != "travel_limits" and (day := checks.excess_day(model, measure)) is not None:
            common[block].refuse(
                f"the windows add up to more than 1 on {model.date_of(day)}. "
                "Lower their levels, or let them overlap less."
            )
