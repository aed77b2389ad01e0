"""One country's draws, with all that is needed to read them and nothing of the model."""

import dataclasses
import functools
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.core.records import check_version, jsonable, read_json
from jaxepi.inference.chains import Chains, levels_at
from jaxepi.inference.space import Space, Unknown, by_owner, weeks_in

RECORD, POINTS = "posterior.json", "posterior.npz"
FORMAT, VERSION = "jaxepi-posterior", 1


@dataclass(frozen=True, eq=False)
class Draws:
    country: str | None
    space: Space
    chains: Chains
    series: Mapping[str, float]
    """The matched series, each with the number of reports that count as one."""
    data_days: int
    """The days up to the last report; 0 without data."""
    days: int
    """The model's own horizon."""
    choices: Mapping[str, Any] = field(default_factory=dict)
    """The parameters that tell which of the country's alternatives fitted best."""

    @functools.cached_property
    def levels(self) -> np.ndarray:
        """By chain, draw and entry of the space."""
        return levels_at(self.space, self.chains.points)

    def points(self, days: int, seed: int, count: int | None = None) -> np.ndarray:
        """At most `count` draws, evenly spread, whose random walks go on for `days`."""
        every = self.chains.points.swapaxes(0, 1).reshape(-1, self.space.size)
        walking = sum(len(unknown.entries) for unknown in self.space.unknowns if unknown.drift)
        further = max(weeks_in(days) - self.space.weeks, 0) * walking
        steps = np.random.default_rng((seed, 1)).standard_normal((further, len(every))).T
        chosen = np.linspace(0, len(every) - 1, min(count or len(every), len(every))).round()
        return np.hstack([every, steps])[chosen.astype(int)]

    def values(self, seed: int) -> dict[str, Any]:
        """The model's parameters, each with a first axis of draws."""
        points = self.points(self.days, seed)
        values = by_owner(jax.device_get(_values(self.space, points, self.days)), self.series)[0]
        same = {name: np.stack([value] * len(points)) for name, value in self.choices.items()}
        return same | values

    def table(self) -> pd.DataFrame:
        chain, draw = np.indices(self.levels.shape[:2]).reshape(2, -1)
        labels = {"country": self.country, "chain": chain, "draw": draw}
        values = zip(self.space.entries, self.levels.reshape(len(chain), -1).T, strict=True)
        return pd.DataFrame(labels | dict(values))


@functools.partial(jax.jit, static_argnums=2)
def _values(space: Space, points: Any, days: int) -> dict[str, Any]:
    return jax.vmap(lambda point: space.values(point, days))(points)


def stored(countries: Sequence[Draws]) -> dict[str, Any]:
    """The files that `restored` reads, by name."""
    arrays: dict[str, np.ndarray] = {}
    for position, one in enumerate(countries):
        arrays |= {f"points_{position}": one.chains.points}
        arrays |= {f"diverging_{position}": one.chains.diverging}

    def write_points(path: Path) -> None:
        # As `np.savez` does, but without its timestamps, so that a seed repeats the bytes.
        with zipfile.ZipFile(path, "w") as archive:
            for name, array in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as file:
                    np.save(file, array, allow_pickle=False)

    record = {"format": FORMAT, "version": VERSION, "countries": list(map(_record, countries))}
    return {RECORD: record, POINTS: write_points}


def restored(folder: Path) -> list[Draws]:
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


def _record(one: Draws) -> dict[str, Any]:
    unknowns = [
        jsonable(dataclasses.replace(unknown, prior=None)) for unknown in one.space.unknowns
    ]
    facts = {name: getattr(one, name) for name in ("country", "series", "data_days", "days")}
    drawn = {"method": one.chains.method, "choices": one.choices, "weeks": one.space.weeks}
    return jsonable(facts | drawn | {"unknowns": unknowns})


def _from_record(entry: dict[str, Any], points: np.ndarray, diverging: np.ndarray) -> Draws:
    space = Space(tuple(map(_unknown, entry["unknowns"])), entry["weeks"])
    if points.ndim != 3 or points.shape[-1] != space.size:
        raise ValueError("they do not belong together")
    return Draws(
        entry["country"],
        space,
        Chains(entry["method"], points, diverging),
        dict(entry["series"]),
        entry["data_days"],
        entry["days"],
        {name: np.array(value, float) for name, value in entry["choices"].items()},
    )


def _unknown(entry: dict[str, Any]) -> Unknown:
    arrays = {name: np.array(entry[name], float) for name in ("centre", "width", "start")}
    tuples = {"entries": tuple(entry["entries"]), "bounds": tuple(map(float, entry["bounds"]))}
    fields: dict[str, Any] = entry | arrays | tuples
    return Unknown(**fields)
