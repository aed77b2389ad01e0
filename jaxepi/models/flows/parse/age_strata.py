"""One stratum's people and contacts, read from files and regrouped to its own ages."""

import inspect
import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.core.arguments import as_tuple
from jaxepi.data.messages import file_name, format_list
from jaxepi.data.parse.age_bands import AgeBand, bands_from, gap_in, overlap_in, parse_band
from jaxepi.data.parse.places import place_code
from jaxepi.data.reader import read_data
from jaxepi.data.series.ages import regroup
from jaxepi.data.series.ages.grids import only_count
from jaxepi.data.series.dataset import Dataset
from jaxepi.models.flows.parse.spec import Spec

if TYPE_CHECKING:
    from jaxepi.models.flows.parse.stratum_files import ReadStratum

READ_OPTIONS = tuple(inspect.signature(read_data).parameters)[1:]
EXAMPLE = "such as [0-17, 18-64, 65+] or {child: 0-17, adult: 18+}"
# A matrix looks transposed if this share of its contacts is one-sided, and turning it halves that.
ONE_SIDED = 0.05


class _Found(NamedTuple):
    """A pyramid or a matrix, with its place and the words that name it in a message."""

    table: Any
    place: str
    origin: str


def fill_stratum(stratum: "ReadStratum", axis: str, entry: Spec) -> None:
    """Put numbers in the `groups` and `contacts` of `stratum`, as `entry` asks."""
    groups, contacts = entry["groups"], entry["contacts"]
    if isinstance(groups.value, str) and "." not in groups.value:
        raise groups.error("A stratum needs two or more groups, each with a name of its own.")
    if isinstance(groups.value, str | os.PathLike | pd.DataFrame | Dataset):
        raise groups.error(f"Give the file as `population`. `groups` holds the ages, {EXAMPLE}.")
    if isinstance(groups.value, pd.Series):
        groups = groups.holding(groups.value.to_dict())
    matrix = _read(stratum, entry, "contacts") if _is_to_be_read(entry) else None
    if entry["population"]:
        people = _regrouped(stratum, axis, entry, groups, matrix)
    else:
        people = None
        if matrix is not None:
            stratum["contacts"] = _as_it_is(stratum, axis, entry, groups, matrix)
        elif entry["country"]:
            raise entry["country"].error("`country` picks from a file. Add `population: FILE`.")
    if entry["reciprocal"].flag():
        if people is None and isinstance(groups.value, Mapping):
            people = groups.holding(list(groups.value.values())).unquoted().numbers()
        stratum["contacts"] = _reciprocal(stratum, axis, entry, people)
        if matrix is None or not entry["population"]:
            assert people is not None
            given = contacts.unquoted().numbers() if matrix is None else matrix.table.to_numpy()
            _doubt_orientation(stratum, contacts, given, people)


def _is_to_be_read(entry: Spec) -> bool:
    """A DataFrame that is just a square of numbers is the matrix of the model's own groups."""
    value = entry["contacts"].value
    if isinstance(value, pd.DataFrame):
        titles = list(map(str, value.columns))
        is_own = value.shape == (len(as_tuple(_listed(entry["groups"]))),) * 2
        has_ages = all(map(parse_band, titles)) and not only_count(titles)
        is_numeric = all(kind.kind in "iuf" for kind in value.dtypes)
        return not (is_own and is_numeric) or (has_ages and bool(entry["population"]))
    if isinstance(value, Mapping):
        return "file" in value
    return any(isinstance(one, Dataset | os.PathLike) or _is_name(one) for one in as_tuple(value))


def _is_name(value: object) -> bool:
    return isinstance(value, str) and isinstance(Spec(value).unquoted().value, str)


def _listed(groups: Spec) -> object:
    is_iterable = isinstance(groups.value, Mapping | range | pd.Series | pd.Index)
    return list(groups.value) if is_iterable else groups.value


def _read(stratum: "ReadStratum", entry: Spec, key: str) -> _Found:
    """What `population` or `contacts` names, for the one place that is meant."""
    given = entry[key]
    if not isinstance(given.value, Mapping):
        given = given.holding({"file": given.value})
    given.with_keys(("file", *READ_OPTIONS, *["transposed"] * (key == "contacts")), ("file",))
    options = {name: given[name].value for name in READ_OPTIONS if given[name]}
    country = given["country"] or entry["country"]
    if country and not isinstance(country.value, str):
        raise country.error("`country` must be one name or code. Put Norway's in quotes: 'NO'.")
    sources = [_located(source, given) for source in as_tuple(given["file"].value)]
    with given.blamed():
        dataset = read_data(sources, **options | {"country": country.value})
    tables: Mapping[str, Any] = dataset._contacts if key == "contacts" else dataset._ages
    names = format_list(file_name(str(path)) for path in sources if isinstance(path, Path))
    names = names or "the table given"
    place = place_code(country.value) if country else next(iter(tables), "")
    if place not in tables:
        what = "contact matrix" if key == "contacts" else "people by age"
        raise given.error(
            f"Found no {what}{f' for {place}' * bool(place)} in {names}. "
            "`jaxepi data check FILE` lists what a file holds."
        )
    if not country and len(tables) > 1:
        raise given.error(
            f"There are {len(tables)} places in {names}: {format_list(sorted(tables))}. "
            f"Choose one, as with `country: {min(tables)}`."
        )
    stratum.checksums |= dataset.checksums
    stratum.notes += dataset.notes
    stratum.warnings += dataset.warnings
    table = tables[place]
    if given["transposed"].flag():
        table, names = table.T, f"{names}, transposed"
    return _Found(table, place, names if place == "unnamed" else f"{place} in {names}")


def _located(source: object, entry: Spec) -> Any:
    """A path is relative to the model file."""
    if isinstance(source, pd.DataFrame | pd.Series | Dataset):
        return source
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise entry.error(f"{entry.path} must name a file, not {source!r:.60}.")
    path = Path(entry.file or ".").parent / os.path.expanduser(source)
    if not os.path.exists(path):
        whence = "the model file" if entry.file else "the working directory"
        raise entry.error(f"{path} does not exist. Give its path relative to {whence}.")
    return path


def _regrouped(
    stratum: "ReadStratum", axis: str, entry: Spec, groups: Spec, matrix: _Found | None
) -> np.ndarray:
    """Fills in the groups' people, which it returns, and the contacts that `matrix` gives them."""
    pyramid = _read(stratum, entry, "population")
    ages, of_files = pyramid.table, [pyramid, *filter(None, [matrix])]
    labels, edges = _own_ages(groups, of_files[-1].table.index)
    for found in of_files:
        if edges[0] < found.table.index[0]:
            raise groups.error(
                f"The ages of {found.origin} begin at {found.table.index[0]}. "
                "Begin the first group there, or use another file."
            )
    people = regroup.regroup_people(ages, edges)
    if not people.sum() > 0:
        raise groups.error(f"Nobody of these ages is among {pyramid.origin}. Change the groups.")
    stratum["groups"] = dict(zip(labels, people.tolist(), strict=True))
    stratum.place = pyramid.place
    are_shares = (ages % 1).any() and np.isclose(ages.sum(), [1, 100], rtol=0.01).any()
    stratum.total = None if are_shares else float(people.sum())
    _remark_on_people(stratum, groups, pyramid, edges)
    if matrix is not None:
        stratum["contacts"] = regroup.regroup_contacts(matrix.table, ages, edges).tolist()
        stratum.notes.append(f"{axis}_contacts are those of {matrix.origin}.")
        if split := _splitting(edges, matrix.table.index):
            stratum.notes.append(
                f"A group of the matrix is split at age {format_list(split)}. Its parts make the "
                "same contacts per person, and are met in proportion to their people."
            )
        own = regroup.regroup_people(ages, np.r_[matrix.table.index, np.inf])
        _doubt_orientation(stratum, entry["contacts"], matrix.table.to_numpy(), own)
    number = "" if are_shares else f"the {people.sum():,.0f} people of "
    stratum.notes.append(f"{axis}_shares are those of {number}{pyramid.origin}.")
    return people


def _own_ages(groups: Spec, usual: pd.Index) -> tuple[list[str], np.ndarray]:
    """The groups' names and edges. Without any, those of the file."""
    is_named = isinstance(groups.value, Mapping)
    if is_named:
        written = list(groups.entries("").values())
    else:
        written = groups.holding(list(as_tuple(_listed(groups))) or list(usual)).items("")
    bands = []
    for one in written:
        if (band := parse_band(str(one.value))) is None:
            raise one.error(
                f"{one.value!r:.40} is no age group. With `population`, give ages, {EXAMPLE}."
            )
        bands.append(band)
    lowers = [band.lower for band in bands]
    if problem := overlap_in(bands) or gap_in(bands):
        raise groups.error(f"In these groups, {problem}. Give each age one group.")
    if any(one > following for one, following in itertools.pairwise(lowers)):
        raise groups.error("Give the groups from the youngest to the oldest.")
    # In 0-5, 5-10 the upper age is left out, so it is in the last group too.
    is_exclusive = len(bands) > 1 and bands[-2].stop == lowers[-1] + 1
    end = math.inf if bands[-1].stop is None else bands[-1].stop - is_exclusive
    spelt = [*bands_from(lowers)[:-1], AgeBand(lowers[-1], end)]
    labels = [
        str(full) if band.stop is None or "," in str(one.value) else str(one.value)
        for one, band, full in zip(written, bands, spelt, strict=True)
    ]
    return list(groups.entries("")) if is_named else labels, np.array([*lowers, end], float)


def _splitting(edges: np.ndarray, lowers: pd.Index) -> list[int]:
    return [int(edge) for edge in edges if math.isfinite(edge) and edge not in lowers]


def _remark_on_people(
    stratum: "ReadStratum", groups: Spec, pyramid: _Found, edges: np.ndarray
) -> None:
    ages = pyramid.table
    split, oldest = _splitting(edges, ages.index), ages.index[-1]
    if closed := [age for age in split if age < oldest]:
        stratum.notes.append(
            f"A group of the population is split at age {format_list(closed)}. Its people were "
            "spread evenly over its years."
        )
    if beyond := [age for age in split if age > oldest]:
        stratum.warnings.append(
            f"{groups.place}: The ages of {pyramid.origin} end with {oldest}+, so the split at "
            f"{format_list(beyond)} is a guess: people fall linearly to none at "
            f"{regroup.tail_end(ages)}. Merge the oldest groups, or use a finer file."
        )
    left_out = 1 - regroup.regroup_people(ages, edges).sum() / ages.sum()
    if left_out > 1e-9:
        stratum.notes.append(
            f"{100 * left_out:.3g}% of the people are of no group's age. They are left out, and so "
            "are contacts with them."
        )


def _as_it_is(
    stratum: "ReadStratum", axis: str, entry: Spec, groups: Spec, matrix: _Found
) -> list[list[float]]:
    """Without a pyramid there are no weights, so the groups must be the matrix's."""
    labels = list(groups.entries("")) if isinstance(groups.value, Mapping) else groups.names()
    theirs = bands_from(list(matrix.table.index))
    bands = [band for band in map(parse_band, labels) if band]
    are_ages = len(bands) == len(labels)
    differ = are_ages and [band.lower for band in bands] != [band.lower for band in theirs]
    if differ or len(labels) != len(theirs):
        raise entry["contacts"].error(
            f"The ages of {matrix.origin} are {format_list(theirs, 4)}. To regroup them, add "
            f"`population: FILE`, and give `groups` as ages, {EXAMPLE}."
        )
    pairs = format_list(f"{label} is {band}" for label, band in zip(labels, theirs, strict=True))
    stratum.notes.append(
        f"{axis}_contacts are those of {matrix.origin}{f': {pairs}' * (not are_ages)}."
    )
    rows: list[list[float]] = matrix.table.to_numpy().tolist()
    return rows


def _reciprocal(
    stratum: "ReadStratum", axis: str, entry: Spec, people: np.ndarray | None
) -> list[list[float]]:
    if people is None or not entry["contacts"]:
        raise entry["reciprocal"].error(
            "`reciprocal` needs `contacts` and the groups' sizes. Add them, or `population: FILE`."
        )
    written = entry["contacts"].holding(stratum["contacts"]).unquoted()
    contacts = written.numbers()
    is_sound = np.isfinite(contacts).all() and (contacts >= 0).all()
    if people.ndim != 1 or contacts.shape != (len(people),) * 2 or not is_sound:
        raise written.error("Give a row and a column for each group, of numbers from 0 up.")
    share = regroup.unreciprocated(contacts, people)
    stratum.notes.append(
        f"{axis}_contacts were made reciprocal, which moved {share / 2:.1%} of all contacts."
    )
    rows: list[list[float]] = regroup.made_reciprocal(contacts, people).tolist()
    return rows


def _doubt_orientation(
    stratum: "ReadStratum", entry: Spec, contacts: np.ndarray, people: np.ndarray
) -> None:
    """Regrouping and `reciprocal` would hide from the run that a matrix is the wrong way round."""
    given, turned = (regroup.unreciprocated(matrix, people) for matrix in (contacts, contacts.T))
    if given > ONE_SIDED and turned < given / 2:
        stratum.warnings.append(
            f"{entry.place}: The matrix looks transposed: {given:.0%} of its contacts are "
            f"one-sided, against {turned:.0%} the other way round. A row is who makes the "
            "contacts. Turn it, as with `contacts: {file: …, transposed: true}`."
        )
