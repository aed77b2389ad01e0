"""A folder with the original's five files, as a model."""

from pathlib import Path
from typing import Any, NamedTuple

from jaxepi.core.errors import InputError
from jaxepi.models.sei import checks
from jaxepi.models.sei.files import variants
from jaxepi.models.sei.files.country import WINDOWS, read_common, read_regions, read_run_dates
from jaxepi.models.sei.files.sectors import read_economy, table_path
from jaxepi.models.sei.files.yaml_value import YamlValue, unique_names
from jaxepi.models.sei.model import SEI

FILES = ("common_params.yaml", "regions.yaml", "seir_params.yaml", "io_config.yaml")


class FolderContents(NamedTuple):
    model: SEI
    files: list[Path]
    warnings: list[str]


def read_folder(folder: Path, *, as_published: bool = False) -> FolderContents:
    """The model that the files describe. A fault is refused by its file, line and key."""
    if missing := [name for name in FILES if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} has no {' or '.join(missing)}. The SEI model needs "
            f"{', '.join(FILES)} and the input-output table."
        )
    files = [YamlValue.read(folder / name) for name in FILES]
    common, regions, strains, economy = files
    dates = read_run_dates(common["time"])
    country = read_common(common, dates) | read_regions(regions)
    disease, disease_warnings = variants.read_variants(
        strains, common["global infection rate"], unique_names(regions.items()), dates.first_date
    )
    sectors, sector_warnings = read_economy(economy)
    keywords: dict[str, Any] = country | disease | sectors  # the constructor checks each
    try:
        model = SEI(as_published=as_published, **keywords)
    except checks.ConflictError as error:
        _key_at_fault(error, regions, strains, economy).refuse(str(error))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    _check_windows(model, common)
    paths = [file.file for file in files] + [table_path(economy)]
    return FolderContents(model=model, files=paths, warnings=disease_warnings + sector_warnings)


def _key_at_fault(
    error: checks.ConflictError, regions: YamlValue, strains: YamlValue, economy: YamlValue
) -> YamlValue:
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


def _check_windows(model: SEI, common: YamlValue) -> None:
    # The original runs with travel limits above 1, so they only get a warning.
    for measure, (block, _) in WINDOWS.items():
        if measure == "travel_limits":
            continue
        day = checks.first_day_above_one(model, measure)
        if day is not None:
            common[block].refuse(
                f"the windows add up to more than 1 on {model.date_of(day)}. "
                "Lower their levels, or let them overlap less."
            )
