"""Wholes, parts, running totals and wide layouts. All data here are synthetic."""

import itertools
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from jaxepi import InputError, read_data

DAYS = pd.date_range("2022-03-13", periods=20)
AUSTRIA = ["Wien", "Tirol", "Kärnten", "Salzburg", "Steiermark", "Burgenland"]
AGES = ["0-19", "20-59", "60+"]


def table(days=DAYS, **labels):
    rows = pd.DataFrame(itertools.product(days, *labels.values()), columns=["date", *labels])
    return rows.assign(new_cases=np.random.default_rng(0).poisson(40, len(rows)))


def by_day(rows):
    return rows.groupby("date")["new_cases"].sum().tolist()


def with_total(rows, column, label, times=1.0):
    others = [title for title in rows if title not in (column, "new_cases")]
    total = rows.groupby(others, as_index=False)["new_cases"].sum().assign(**{column: label})
    return pd.concat([rows, total.assign(new_cases=(total.new_cases * times).round())])


def running(rows, *by):
    totals = rows.groupby(list(by))["new_cases"].cumsum().to_numpy()
    return rows.assign(cumulative_cases=totals).drop(columns="new_cases")


def cases(rows, warning=None, **options):
    dataset = read_data(rows, **options)
    assert [warning in said for said in dataset.warnings] == [True] * bool(warning)
    return dataset.table["cases"].tolist()


def named(rows, name):
    rows.attrs["name"] = name
    return rows


@pytest.mark.parametrize(
    ("place", "labels"),
    [
        ("GT", {"country": ["Guatemala"], "region": ["Guatemala", "Petén", "Izabal", "Zacapa"]}),
        ("Utah", {"state": ["Utah"], "county": ["Utah", "Cache", "Davis", "Iron"]}),
    ],
)
def test_a_row_with_its_parents_name_is_judged_by_its_counts(place, labels):
    rows = table(**labels)
    column, (name, *_) = list(labels.items())[1]
    assert cases(rows, country=place) == by_day(rows)
    assert cases(with_total(rows, column, "Total"), country=place) == by_day(rows)
    rest = rows[rows[column] != name]
    assert cases(with_total(rest, column, name), country=place) == by_day(rest)
    large = with_total(rest, column, name, 1.6)
    own = by_day(large[large[column] == name])
    assert cases(large, "whole place or a part", country=place) == own
    assert cases(large, country=place, where={column: name}) == own
    assert cases(large, country=place, where={column: "*"}) == by_day(large)


def test_an_unfamiliar_row_above_all_the_rest_gets_a_warning():
    rows = with_total(table(country=["Austria"], region=AUSTRIA), "region", "Bund", 1.2)
    assert cases(rows, "as the total") == by_day(rows[rows.region == "Bund"])
    assert cases(rows, where={"region": "*"}) == by_day(rows)
    assert cases(rows.replace("Bund", "Vorarlberg")) == by_day(rows)


@pytest.mark.parametrize("is_running", [False, True])
def test_parts_stand_in_where_the_whole_stops(is_running):
    parts = table(age=AGES, sex=["F", "M"])

    def cut(times):
        rows = with_total(parts, "age", "Total", times)
        rows = running(rows, "age", "sex") if is_running else rows
        return rows[(rows.age != "Total") | rows.date.between(DAYS[2], DAYS[14])]

    assert cases(cut(1)) == by_day(parts)
    assert read_data(cut(1)).table["cases_F"].tolist() == by_day(parts[parts.sex == "F"])
    assert any("end for: unnamed on 2022-03-27" in x for x in read_data(cut(1.05)).warnings)


def test_a_running_total_passes_to_new_labels():
    parts = table(age=["0-59", "60-79", "80+"])
    old = with_total(parts[parts.age != "0-59"], "age", "60+").query("age == '60+'")
    rows = running(pd.concat([parts, old]), "age")
    is_early = rows.date < DAYS[10]
    assert cases(rows[(rows.age == "0-59") | (is_early == (rows.age == "60+"))]) == by_day(parts)
    rows = running(parts := table(country=["Peru"], region=["Hills", "Coast", "Lakes"]), "region")
    is_late = (rows.date >= DAYS[10]) & (rows.region == "Coast")
    assert cases(rows.assign(region=rows.region.mask(is_late, "Shore"))) == by_day(parts)
    assert sum(cases(rows[~is_late], "counted twice")) == sum(by_day(parts[~is_late]))


def test_a_table_of_changes_has_no_ends():
    parts = table(country=["Peru"], region=["Hills", "Coast", "Lakes"]).iloc[::4]
    assert cases(running(parts, "region")) == by_day(parts)


@pytest.mark.parametrize(("year", "weeks"), [("Y", 40), ("Y", 130), ("Y-SEP", 130)])
def test_a_total_may_begin_again_each_year(year, weeks):
    parts = table(pd.date_range("2021-09-05", periods=weeks, freq="7D"), sex=["F", "M"])
    rows = running(parts.assign(y=parts.date.dt.to_period(year)), "sex", "y").drop(columns="y")
    assert cases(rows) == by_day(parts)
    assert cases(rows.assign(new_cases=parts.new_cases)) == by_day(parts)


def test_other_falls_stay_corrections():
    for totals in ([10, 25, 22, 40], [100, 130, 0, *range(190, 700, 30)]):
        days = pd.date_range("2021-12-30", periods=len(totals))
        rows = pd.DataFrame({"date": days, "cumulative_cases": totals})
        assert sum(cases(rows)) == totals[-1]
    parts = table(pd.date_range("2021-03-07", periods=50, freq="7D"))
    rows = running(parts.assign(y=parts.date.dt.to_period("Y-SEP")), "y").drop(columns="y")
    assert min(cases(rows, "as if it began again")) < 0


def test_codes_of_both_states_and_countries():
    rows = table(location=["GA", "AL", "TN", "SC", "NC"])
    assert len(cases(rows, "--country US")) == len(rows)
    assert len(cases(rows, columns={"country": "location"})) == len(rows)
    assert cases(rows, "5 regions of United States's 51", country="US") == by_day(rows)
    assert cases(table(location=["DE", "FR", "IT", "ES"]))


@pytest.mark.parametrize("title", ["state", "Geographic aggregation"])
def test_a_region_is_found_by_name_or_code(title):
    rows = table(**{title: ["CA", "NY", "TX", "OH"]})
    assert cases(rows, country="California") == by_day(rows[rows[title] == "CA"])
    with pytest.raises(InputError, match="Choose from: CA, NY"):
        read_data(rows, country="Atlantis")


def test_italy_has_twenty_regions():
    assert cases(table(region=["Lazio", "Veneto", "Puglia"]), "Italy's 20", country="IT")


def test_every_option_in_a_refusal_works():
    parts = table(age=AGES, sex=["F", "M"])
    rows = with_total(with_total(parts, "age", "All"), "sex", "All")
    margins = rows[(rows.age == "All") != (rows.sex == "All")]
    with pytest.raises(InputError, match=r"value \* adds") as refusal:
        read_data(margins)
    title, label = shlex.split(re.search("--where (.*)", str(refusal.value))[1])[0].split("=")
    for value in (label, "*"):
        assert cases(margins, where={title: value}) == by_day(parts)


def test_numbers_beside_a_wide_table_name_no_series():
    parts = table(age=AGES)
    wide = parts.pivot(index="age", columns="date", values="new_cases")
    wide = wide.rename(columns=lambda day: str(day.date())).assign(Total=wide.sum(axis=1))
    wide = wide.reset_index()
    for rows in (wide.reset_index(), wide.iloc[:, ::-1]):
        assert cases(named(rows, "cases.csv")) == by_day(parts)


@pytest.mark.parametrize(
    ("labels", "total"),
    [(AGES, "Total"), (["male", "female"], "all"), (["Blekinge", "Dalarna", "Skåne"], "Riket")],
)
def test_a_column_for_each_group(labels, total):
    parts = table(label=labels)
    wide = with_total(parts, "label", total).pivot(
        index="date", columns="label", values="new_cases"
    )
    assert cases(wide.reset_index(), country="SE", columns={"cases": "value"}) == by_day(parts)
    assert cases(named(wide.reset_index(), "sweden_cases.csv")) == by_day(parts)
    assert len(read_data(wide.reset_index()).table.columns) == len(labels) + 3


def test_a_column_for_each_season():
    rows = pd.DataFrame({
        "iso_week": [51, 52, 53, 1, 2],
        "2019/20": [1, 2, None, 3, 4],
        "2020/21": [5, 6, 7, 8, 9],
    })  # fmt: skip
    found = read_data(rows, columns={"cases": "value"}, counts="new").table
    assert found["cases"].tolist() == list(range(1, 10))
    assert found["date"].astype(str)[[2, 6]].tolist() == ["2020-01-05", "2021-01-03"]


def test_french_hospital_titles():
    parts = table(dep=["01", "75"], sexe=[1, 2])
    rows = with_total(parts, "sexe", 0).rename(columns={"date": "jour", "new_cases": "rea"})
    rows["hosp"] = 3 * rows.rea + (rows.sexe == 0)
    for where in ({}, {"sexe": 0}):
        dataset = read_data(rows, country="FR", where=where)
        assert dataset.table["icu"].tolist() == by_day(parts) and "hospital" in dataset.table
        assert not any("left out" in note for note in dataset.notes)


def test_a_median_age_is_no_group():
    assert cases(table(country=["Peru", "Chad"]).assign(median_age=30.5))
