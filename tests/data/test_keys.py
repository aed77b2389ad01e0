"""Places, groups, targets, weeks and patients. All data here are synthetic."""

import io
import itertools
import shlex

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import InputError, read_data
from jaxepi.data.series.tidy import series_table
from jaxepi.data.sources.vintages import read_vintages

DAYS = pd.date_range("2022-03-13", periods=12)


def table(title="new_cases", seed=0, **labels):
    rows = pd.DataFrame(itertools.product(DAYS, *labels.values()), columns=["date", *labels])
    return rows.assign(**{title: np.random.default_rng(seed).poisson(40, len(rows))})


def by_day(rows, title="new_cases"):
    return rows.groupby("date")[title].sum().tolist()


def read(rows, place=None, series="cases", **options):
    dataset = read_data(rows, country=place, **options)
    return dataset.series(place or dataset.countries[0])[series].tolist()


def text(content):
    return pd.read_csv(io.StringIO(content), dtype=str, keep_default_na=False)


def test_a_state_is_never_a_country(tmp_path):
    states = table(state=["DE", "GA", "MT", "NY", "TX", "OH"])
    delaware = read_data(states, country="DE")
    assert delaware.series("DE")["cases"].tolist() == by_day(states[states.state == "DE"])
    with pytest.raises(InputError):
        delaware.series("Germany")
    for asked in ("Germany", "France"):
        with pytest.raises(InputError, match="Unknown place"):
            read_data(states, country=asked)
    germany = pd.DataFrame({"country": ["Germany"], "population": [83e6]})
    assert read_data([states, germany]).fact("DE", "population") is None
    both = read_data([states, table(country=["Germany"], seed=1)])
    assert {"DE", "DE (region)"} <= set(both.countries)
    for name in ("table.csv", "US.csv", "Peru.csv"):
        states.to_csv(tmp_path / name, index=False)
        assert read(tmp_path / name, "US") == by_day(states)
    assert "6 regions" in read_data(states, country="US").warnings[0]


@pytest.mark.parametrize("label", ["US", "Total", "00"])
def test_a_nations_own_row_is_not_added_to_its_regions(label):
    states = table(state=["AL", "NY", "TX"])
    nation = states.groupby("date", as_index=False)["new_cases"].sum().assign(state=label)
    assert read(pd.concat([states, nation]), "US") == by_day(states)


def test_one_name_under_two_parents_is_two_places():
    rows = table(state=["Ohio", "Utah"], county=["Adams", "Lake", "Union"])
    with pytest.raises(InputError, match=r"column 'state'.*--where state=Ohio"):
        read_data(rows, country="Lake")
    expected = by_day(rows.query("state == 'Utah' and county == 'Lake'"))
    assert read(rows, "Lake", where={"state": "utah"}) == expected


def test_groups_stand_beside_their_total_and_read_back():
    rows = table("new_deaths", age=["0-59", "60-79", "80+", "NA"], sex=["F", "M"])
    old = rows[rows.age.isin(["60-79", "80+"])].groupby(["date", "sex"], as_index=False).sum()
    dataset = read_data(pd.concat([rows, old.assign(age="60+")]))
    series = dataset.series("unnamed")
    assert series["deaths"].tolist() == by_day(rows, "new_deaths")
    assert series["deaths_60+"].tolist() == by_day(old, "new_deaths")
    assert series["deaths_F"].tolist() == by_day(rows[rows.sex == "F"], "new_deaths")
    again = series_table(dataset).rename(columns={"deaths": "new_deaths"})
    assert read(again, series="deaths_80+") == series["deaths_80+"].tolist()
    assert not dataset.warnings


def test_rates_are_never_added_up():
    rows = table(region=["Hills", "Coast"]).assign(rate=lambda x: x.new_cases / 7.3)
    assert list(read_data(rows, country="PE").series("PE")) == ["cases"]


def test_an_open_column_is_named_with_options_that_work(cli, tmp_path):
    rows = table(virus=["flu A", "RSV"], setting=["ward", "clinic"])
    rows.to_csv(path := tmp_path / "a.csv", index=False)
    status, _, message = cli("data", "tidy", path)
    assert status == 2 and "'flu A', 'RSV'" in message
    options = shlex.split(message[message.index("--where") :].splitlines()[0])
    printed = pd.read_csv(io.StringIO(cli("data", "tidy", path, *options)[1]))
    assert printed["cases"].tolist() == by_day(rows.query("virus == 'flu A' and setting == 'ward'"))
    assert read(rows, where={"virus": "*", "setting": ["ward", "clinic"]}) == by_day(rows)
    checked = cli("data", "check", path, "--where", "virus=RSV", "--where", "setting=*")[1]
    assert checked.startswith("How a.csv was read") and "added up: 'ward', 'clinic'" in checked
    for where, said in (({"virus": "flu"}, "holds 'flu A'"), ({"viruss": "RSV"}, "mean 'virus'")):
        with pytest.raises(InputError, match=said):
            read_data(rows, where=where)


def test_a_target_is_no_revision_of_another():
    rows = table(
        "observation", as_of=["2022-04-01", "2022-04-08"], target=["wk inc flu hosp", "pct"]
    )
    wanted = rows[rows.target != "pct"]
    with pytest.raises(InputError, match="column 'target'"):
        read_data(rows)
    where = {"target": "wk inc flu hosp"}
    first, last = (by_day(part, "observation") for _, part in wanted.groupby("as_of"))
    assert read(rows, series="hospital_admissions", where=where) == last
    known = read_vintages([rows], where=where).as_of("2022-04-03").table
    assert known["hospital_admissions"].tolist() == first


@pytest.mark.parametrize(
    ("content", "ends"),
    [
        ("year,week\n2014,53\n2015,1", ["2015-01-03", "2015-01-10"]),
        ("year,week\n2015,53\n2016,1", ["2016-01-03", "2016-01-10"]),
        ("semaine\n2020-S53\n2021-S01", ["2021-01-03", "2021-01-10"]),
        ("epiweek\n202053\n202101", ["2021-01-02", "2021-01-09"]),
        ("season,mmwr week\n2018/19,52\n2018/19,1", ["2018-12-29", "2019-01-05"]),
        ("from,to\n2021-03-01,2021-03-07\n2021-03-08,2021-03-14", ["2021-03-07", "2021-03-14"]),
        ("date,week\n2021-03-07,10\n2021-03-14,11", ["2021-03-13", "2021-03-20"]),
        ("date,week\n2021-03-07,9\n2021-03-14,10", ["2021-03-07", "2021-03-14"]),
    ],
)
def test_a_week_is_dated_by_its_last_day(content, ends):
    dataset = read_data(text(content).assign(new_cases=[4, 9]))
    assert dataset.table["date"].astype(str).tolist() == ends and not dataset.warnings


def test_weeks_of_no_stated_calendar_get_a_warning_and_an_option():
    rows = text("year,week,new_cases\n2021,10,4\n2021,11,9")
    assert "--column mmwr_week=week" in read_data(rows).warnings[0]
    assert (
        str(read_data(rows, columns={"mmwr_week": "week"}).table["date"][0].date()) == "2021-03-13"
    )
    with pytest.raises(InputError, match=r"column 'week'.*no date in 2021"):
        read_data(rows.assign(week=[52, 53]))


def test_counts_applies_to_every_count_and_a_total_is_no_occupancy():
    new = np.random.default_rng(0).poisson(9, 60) + 1
    rows = pd.DataFrame({"day": range(60), "Deaths_East": new.cumsum(), "beds": new})
    assert read(rows, series="deaths_east", counts="cumulative") == new.tolist()
    assert read(rows, series="beds", counts="cumulative") == new.tolist()
    dataset = read_data(rows.rename(columns={"Deaths_East": "hospitalized"}))
    assert "hospital" not in dataset.table and "running total" in dataset.warnings[0]


@pytest.fixture
def patients():
    random = np.random.default_rng(0)
    return pd.DataFrame({
        "id": range(7001, 7081),
        "name": [f"Synthetic {n}" for n in range(80)],
        "age": random.integers(1, 90, 80),
        "temperature": random.normal(38, 1, 80).round(1),
        "death": random.integers(0, 2, 80),
        "district": random.choice(["Hills", "Coast"], 80),
        "onset": random.choice(DAYS.delete(5), 80),
    })  # fmt: skip


def test_a_line_list_is_counted_and_nothing_else_of_it_is_shown(cli, patients, tmp_path):
    patients.to_csv(path := tmp_path / "list.csv", index=False)
    named, said = ("--column", "date=onset"), ""
    for options in ((), named, (*named, "--place", "Synthetic 1x"), (*named, "--where", "name=x")):
        said += "".join(cli("data", "check", path, *options)[1:])
    assert "--column date=onset" in said and "80 in all" in said
    assert "Synthetic" not in said.replace("Synthetic 1x", "") and "700" not in said

    def counted(rows):
        return rows["onset"].value_counts().reindex(DAYS, fill_value=0).tolist()

    assert list(read_data(path, columns={"date": "onset"}).table) == ["country", "date", "cases"]
    assert read(path, columns={"date": "onset"}) == counted(patients)
    dead = read(
        path, "Coast", "deaths", columns={"date": "onset", "deaths": "rows"}, where={"death": 1}
    )
    assert sum(dead) == len(patients.query("death == 1 and district == 'Coast'"))


def test_rows_of_a_few_patients_all_count():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({
        "date": random.choice(DAYS, 200),
        "age": random.choice(["0-59", "60+"], 200),
        "cases": random.choice([1, 1, 2, 4], 200),
    })  # fmt: skip
    assert read(rows) == by_day(rows, "cases")
    assert "--counts patients" in read_data(rows).warnings[0]
    large = rows.assign(cases=rows["cases"] * 50)
    with pytest.raises(InputError, match="--counts patients"):
        read_data(large, counts="new")
    assert read(large, counts="patients") == by_day(large, "cases")


def test_finer_ages_are_summed_into_a_models_and_where_is_kept(cli, tmp_path, quick_compiling):
    model = tmp_path / "model.yaml"
    model.write_text(
        "strata: {age: {groups: {0-59: 0.7, 60+: 0.3}}}\n"
        "compartments: {I: 1e6, R: 0, D: 0}\n"
        "parameters: {fatality: {0-59: 0.01, 60+: 0.01}, where: 0.1}\n"
        "flows: [{from: I, to: R, rate: where * (1 - fatality)},"
        " {from: I, to: D, rate: where * fatality}]"
    )
    rows = table("new_deaths", AGE=["0-19", "20-59", "60-79", "80+"], cause=["flu", "other"])
    leaving = 1e6 * -np.expm1(-0.1) * np.exp(-0.1 * (rows.date - DAYS[0]).dt.days)
    rows["new_deaths"] = leaving * rows.AGE.map(
        {"0-19": 0.7e-3, "20-59": 1.4e-3, "60-79": 6e-3, "80+": 9e-3}
    )
    rows.round({"new_deaths": 0}).to_csv(data := tmp_path / "data.csv", index=False)
    options = ("--free", "fatality", "--starts", 2, "--where", "cause=flu", "--no-report")
    assert cli("fit", model, "--data", data, *options, "--out", tmp_path / "fit")[0] == 0
    fitted = jaxepi.load(tmp_path / "fit").study.model
    np.testing.assert_allclose(fitted.get("fatality"), [0.003, 0.05], rtol=2e-3)
    assert jaxepi.sweep(model, where=[0.1, 0.2], days=2).summary["where"].tolist() == [0.1, 0.2]
    assert jaxepi.prepare(model, config={"where": 0.3}).model.get("where") == 0.3


REAL = {
    "time-series.parquet --country US --where 'target=wk inc covid hosp'": (
        "hospital_admissions",
        "2025-01-04",
        18_839,
    ),
    "US_admissions.csv": ("hospital_admissions", "2025-01-04", 18_839),
    "COVID19BE_MORT.csv --place Flanders": ("deaths", None, 5595),
    "COVID19BE_MORT.csv --country BE": ("deaths_85+", None, 6247),
    "country_timeseries.csv --counts cumulative": ("deaths_guinea", None, 1786),
    "all-states-history.csv --place NY": ("hospital", "2020-12-10", 5164),
    "casos_tecnica_ccaa.csv --country ES": ("cases", "2020-03-20", 10_555),
    "ILINet.csv": ("ilitotal", "2021-01-02", 22_423),
    "NCHSData07.csv": ("influenza_deaths", "2015-01-03", 1014),
    "National_Custom_Data.csv --counts new": ("deaths", "2020-01-04", 59_546),
    "FluNetInteractiveReport.csv --column cases=ALL_INF": ("cases", "2019-12-29", 1213),
    "Fortaleza-dengue.csv": ("cases", "2024-12-28", 42),
    "us-states.csv --country US": ("deaths", None, 1648),
    "COVID19BE_HOSP.csv --country BE --column hospital=TOTAL_IN": ("hospital", "2020-11-02", 7231),
    "dpc-covid19-ita-regioni.csv --country IT": ("deaths", None, 29_684),
    "yemen_cholera_governorates.csv --place Amran --counts cumulative": ("cases", None, 26_866),
    "COVID-19-Todesfaelle_Altersgruppen.csv --country DE": ("deaths", "2021-01-03", 4471),
    "IfSG_Influenzafaelle.tsv --country DE": ("cases_60+", "2025-02-09", 10_737),
    "covid-hosp-ad-age-2023-06-30-16h29.csv --country FR --column cases=NewAdmHospit": (
        "cases",
        "2021-01-03",
        7521,
    ),
    "synthetic_RKI_COVID19.csv --country DE": ("cases", None, 1224),
}


@pytest.mark.parametrize("command", REAL)
def test_real_surveillance_files(cli, shared, command):
    name, *options = shlex.split(command)
    printed = cli("data", "tidy", shared / "cases" / "files" / name, *options)[1]
    series, date, value = REAL[command]
    rows = pd.read_csv(io.StringIO(printed))
    assert (rows if date is None else rows[rows.date == date])[series].sum() == value
