"""One country's draws, with all that is needed to read them and nothing of the model; and the
files that store them."""

import dataclasses
import functools
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.errors import InputError
from jaxepi.core.records import Record, check_version, jsonable, read_json
from jaxepi.inference.algorithms.objective import Numeric
from jaxepi.inference.likelihood.space import (
    FreeParameter,
    FreeValues,
    ParameterSpace,
    split_by_owner,
    weeks_in,
)
from jaxepi.inference.mcmc.chains import Chains, levels_at
from jaxepi.studies.result import FileContent

RECORD, POINTS = "posterior.json", "posterior.npz"
FORMAT, VERSION = "jaxepi-posterior", 1


@dataclass(frozen=True, eq=False)
class CountryDraws:
    country: str | None
    space: ParameterSpace
    chains: Chains
    series: Mapping[str, float]
    """The matched series, each with the autocorrelation time of its errors."""
    data_days: int
    """The days up to the last report; 0 without data."""
    days: int
    """The model's own horizon."""
    choices: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The parameters that tell which of the country's alternatives fitted best."""

    @functools.cached_property
    def levels(self) -> Float[np.ndarray, "chain draw entry"]:
        """The value of each of the space's entries."""
        return levels_at(self.space, self.chains.points)

    def points(
        self, days: int, seed: int, count: int | None = None
    ) -> Float[np.ndarray, "draw coordinate"]:
        """At most `count` draws, evenly spread, whose random walks go on for `days`."""
        interleaved = self.chains.points.swapaxes(0, 1).reshape(-1, self.space.size)
        total = len(interleaved)
        more_weeks = max(weeks_in(days) - self.space.weeks, 0)
        more_steps = more_weeks * len(self.space.drifting_entries)
        # Drawn week by week, so that a longer horizon keeps the steps of a shorter one.
        steps = np.random.default_rng((seed, 1)).standard_normal((more_steps, total)).T
        chosen = np.linspace(0, total - 1, min(count or total, total)).round().astype(int)
        return np.hstack([interleaved[chosen], steps[chosen]])

    def values(self, seed: int) -> dict[str, object]:
        """The model's parameters, each with a first axis of draws."""
        points = self.points(self.days, seed)
        values = jax.device_get(values_at(self.space, points, self.days))
        of_model, _ = split_by_owner(values, self.series)
        constant = {name: np.stack([value] * len(points)) for name, value in self.choices.items()}
        return {**constant, **of_model}

    def table(self) -> pd.DataFrame:
        """A row for each chain and draw, with a column for each entry."""
        chain, draw = np.indices(self.levels.shape[:2]).reshape(2, -1)
        labels = {"country": self.country, "chain": chain, "draw": draw}
        values = zip(self.space.entries, self.levels.reshape(len(chain), -1).T, strict=True)
        return pd.DataFrame(labels | dict(values))


@functools.partial(jax.jit, static_argnums=2)
def values_at(
    space: ParameterSpace, points: Float[Numeric, "draw coordinate"], days: int
) -> FreeValues:
    """Each free parameter, with a first axis of draws."""
    return jax.vmap(lambda point: space.values(point, days))(points)


def draws_files(countries: Sequence[CountryDraws]) -> dict[str, FileContent]:
    """The files that `load_draws` reads, by name."""
    arrays: dict[str, np.ndarray] = {}
    for position, draws in enumerate(countries):
        arrays[f"points_{position}"] = draws.chains.points
        arrays[f"diverging_{position}"] = draws.chains.diverging

    def write_points(path: Path) -> None:
        # As `np.savez` does, but without its timestamps, so that a seed repeats the bytes.
        with zipfile.ZipFile(path, "w") as archive:
            for name, array in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as file:
                    np.save(file, array, allow_pickle=False)

    record = {"format": FORMAT, "version": VERSION, "countries": list(map(_to_record, countries))}
    return {RECORD: record, POINTS: write_points}


def load_draws(folder: Path) -> list[CountryDraws]:
    record = read_json(folder / RECORD)
    check_version(record, VERSION, str(folder / RECORD))
    try:
        with np.load(folder / POINTS, allow_pickle=False) as arrays:
            return [
                _from_record(entry, arrays[f"points_{i}"], arrays[f"diverging_{i}"])
                for i, entry in enumerate(record["countries"])
            ]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder}: {RECORD} or {POINTS} is missing or damaged ({error}). Restore or remake it."
        ) from None


def _to_record(draws: CountryDraws) -> Record:
    entry = {
        "country": draws.country,
        "series": draws.series,
        "data_days": draws.data_days,
        "days": draws.days,
        "method": draws.chains.method,
        "choices": draws.choices,
        "weeks": draws.space.weeks,
        "unknowns": [dataclasses.replace(one, prior=None) for one in draws.space.parameters],
    }
    record: Record = jsonable(entry)
    return record


def _from_record(entry: Record, points: np.ndarray, diverging: np.ndarray) -> CountryDraws:
    space = ParameterSpace(tuple(map(_parameter_from_record, entry["unknowns"])), entry["weeks"])
    if points.ndim != 3 or points.shape[-1] != space.size:
        raise ValueError("they do not belong together")
    return CountryDraws(
        country=entry["country"],
        space=space,
        chains=Chains(entry["method"], points, diverging),
        series=dict(entry["series"]),
        data_days=entry["data_days"],
        days=entry["days"],
        choices={name: np.array(value, float) for name, value in entry["choices"].items()},
    )


def _parameter_from_record(entry: Record) -> FreeParameter:
    given = {name for name, value in entry.items() if value is not None}
    numbers = given & {"centre", "width", "start", "walk_unit", "estimated_drift"}
    arrays = {name: np.array(entry[name], float) for name in numbers}
    ranges = {name: tuple(map(float, entry[name])) for name in given & {"bounds", "walk_range"}}
    fields: Record = entry | arrays | ranges | {"entries": tuple(entry["entries"])}
    return FreeParameter(**fields)
