"""Random synthetic tables with a known truth: each is read rightly, or refused with a remedy.

JAXEPI_TABLES sets how many are tried.
"""

import datetime
import itertools
import os
import random
import re
import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.reader import read_data

PLACES = [
    (["state", "location", "jurisdiction"], ["DE", "NY", "CA", "IN", "TX", "GA"], "US"),
    (["Bundesland", "Gebiet"], ["Bayern", "Berlin", "Hessen", "Saarland", "Bremen"], "DE"),
    (["region", "province", "zone"], ["Hills", "Coast", "Plains", "Lakes"], "PE"),
]
AGES = [
    (["0-14", "15-44", "45-64", "65+"], {"15+": (1, 2, 3), "0-44": (0, 1)}),
    (["A00-A19", "A20-A59", "A60-A79", "A80+"], {"A60+": (2, 3)}),
    (["under 5", "5 to 17", "18 to 64", "65 and over"], {"18 and over": (2, 3)}),
    (["Y_LT20", "Y20-39", "Y40-59", "Y_GE60"], {"Y20-59": (1, 2)}),
]


class Column(NamedTuple):
    title: str
    parts: list
    sums: dict
    """More labels, each with the positions of the parts that it holds."""


def random_columns(rng):
    """The dimensions, and the country to ask for."""
    columns, country = [], "PE"

    def add(titles, parts, unknowns, wholes, overlaps=None):
        parts = parts + [rng.choice(unknowns)] * (rng.random() < 0.4)
        sums = {label: at for label, at in (overlaps or {}).items() if rng.random() < 0.4}
        whole = rng.choice(wholes)
        if rng.random() < 0.5 and whole not in parts:
            sums[whole] = tuple(range(len(parts)))
        columns.append(Column(rng.choice(titles), parts, sums))

    if rng.random() < 0.6:
        titles, names, country = rng.choice(PLACES)
        nation = {"US": "US", "DE": "Deutschland", "PE": "Peru"}[country]
        add(titles, names, ["Unknown"], [nation, "Total", "All", "00"], {"Upper": (0, 1)})
    if rng.random() < 0.6:
        bands, overlaps = rng.choice(AGES)
        add(
            ["age", "age_group", "Altersgruppe", "band"],
            bands,
            ["unknown", "NA", ""],
            ["all", "0+", "Total", "", "99"],
            overlaps,
        )
    if rng.random() < 0.4:
        add(
            ["sex", "Geschlecht"],
            rng.choice([["F", "M"], ["female", "male"]]),
            ["NA", "unknown"],
            ["T", "both", "0"],
        )
    if rng.random() < 0.3:
        add(
            ["pathogen", "strain", "setting"],
            ["alpha", "beta", "gamma"],
            ["untyped"],
            ["all", "any"],
        )
    return columns, country


def random_calendar(rng, count):
    """The last day of each period, and the cells that date it."""
    first = datetime.date(2019, 9, 1) + datetime.timedelta(rng.randrange(900))
    kind = rng.choice(["day", "day", "iso", "semaine", "mmwr", "yyyyww", "start", "both", "season"])
    if kind == "day":
        days = [first + datetime.timedelta(n) for n in range(count)]
        return days, [{"date": day.isoformat()} for day in days]
    is_iso = kind in ("iso", "semaine", "start")
    first += datetime.timedelta((6 - (not is_iso) - first.weekday()) % 7)
    ends = [first + datetime.timedelta(7 * n) for n in range(count)]
    cells = []
    for end in ends:
        middle, start = end - datetime.timedelta(3), end - datetime.timedelta(6)
        year, week = middle.year, (middle.timetuple().tm_yday - 1) // 7 + 1
        season = year - (week < 40)
        cells.append({
            "iso": {"week": f"{year}-W{week:02}"},
            "semaine": {"periode": f"{year}-S{week:02}"},
            "mmwr": {"MMWR year": year, "MMWR week": week},
            "yyyyww": {"epiweek": f"{year}{week:02}"},
            "start": {"start_date": start.isoformat()},
            "both": {"Year": year, "Week": week, "first": start.isoformat()},
            "season": {"season": f"{season}-{(season + 1) % 100}", "mmwr_week": week},
        }[kind])  # fmt: skip
    return ends, cells


def random_table(seed):
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    columns, country = random_columns(rng)
    days, dated = random_calendar(rng, rng.randint(8, 20))
    shape = [len(days), *(len(column.parts) for column in columns)]
    means = numbers.uniform(0.2, 1, shape[1:]) * rng.choice([3, 30, 300])
    truth = numbers.poisson(
        means * numbers.uniform(0.3, 2, len(days)).reshape(-1, *[1] * len(columns))
    )
    is_total = rng.random() < 0.3
    written = truth.cumsum(axis=0) if is_total else truth
    labelled = [{**{x: (n,) for n, x in enumerate(c.parts)}, **c.sums} for c in columns]
    rows = []
    for labels in itertools.product(*labelled):
        at = np.ix_(range(len(days)), *(own[x] for own, x in zip(labelled, labels, strict=True)))
        counts = written[at].reshape(len(days), -1).sum(axis=1)
        cells = {column.title: label for column, label in zip(columns, labels, strict=True)}
        rows += [when | cells | {"count": count} for when, count in zip(dated, counts, strict=True)]
    table, title = pd.DataFrame(rows), "cumulative deaths" if is_total else "new deaths"
    layout = rng.choice(["long", "long", "sparse", "variable", "wide"])
    if layout == "wide" and list(dated[0]) == ["date"]:
        table = (
            table.assign(series=title)
            .pivot(index=["series", *(c.title for c in columns)], columns="date", values="count")
            .reset_index()
        )
    elif layout == "variable":
        table = table.assign(indicator=title).rename(columns={"count": "value"})
    else:
        is_kept = table["count"].gt(0) | (layout != "sparse") | is_total
        table = table[is_kept].rename(columns={"count": title})
    if "season" not in table and rng.random() < 0.5:
        table = table.sample(frac=1, random_state=seed)
    return table, columns, country, pd.DatetimeIndex(days), truth


def chosen(truth, columns, where):
    for axis, column in enumerate(columns, 1):
        if (label := where.get(column.title)) is not None:
            at = column.sums.get(label) or (column.parts.index(label),)
            truth = truth.take(at, axis)
    return truth.reshape(len(truth), -1).sum(axis=1)


def check(seed, path):
    """Returns whether the table was refused at first."""
    table, columns, country, days, truth = random_table(seed)
    table.to_csv(path, index=False)
    where = {}
    try:
        dataset = read_data(path, country=country)
    except InputError as error:
        assert any(f"column '{column.title}'" in str(error) for column in columns), (seed, error)
        options = shlex.split(re.search(r"--where .*", str(error))[0])
        where = dict(option.split("=", 1) for option in options[1::2])
        dataset = read_data(path, country=country, where=where)
    series = dataset.series(country)
    assert set(series.index) <= set(days), seed
    series = series.reindex(days).fillna(0)
    assert series["deaths"].tolist() == chosen(truth, columns, where).tolist(), seed
    for column in columns:
        if column.parts[0] in [bands[0] for bands, _ in AGES] and column.title not in where:
            expected = chosen(truth, columns, where | {column.title: column.parts[1]})
            assert series[f"deaths_{column.parts[1]}"].tolist() == expected.tolist(), seed
    return bool(where)


@pytest.mark.parametrize("part", range(2))
def test_a_table_gives_the_truth_or_an_option_that_does(tmp_path, part):
    seeds = range(part, int(os.environ.get("JAXEPI_TABLES", 200)), 2)
    refused = [check(seed, tmp_path / "table.csv") for seed in seeds]
    assert 0 < np.mean(refused) < 0.35
