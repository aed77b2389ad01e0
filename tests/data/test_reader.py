"""Users' own tables. All data here are synthetic."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.reader import read_data
from jaxepi.data.series.tidy import series_table

DEATHS = [12, 1500, 9]
PLAIN = "date,new_deaths\n2021-03-12,12\n2021-03-13,1500\n2021-03-14,9\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(path, **options)

    return read


def column(dataset, name, place=None):
    return dataset.series(place or dataset.countries[0])[name].tolist()


def days(*rows, titles="date,cases"):
    return "\n".join([titles, *(f"2021-03-{n + 11},{row}" for n, row in enumerate(rows))]) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        gzip.compress(PLAIN.encode("utf-8-sig"), mtime=0),
        PLAIN.replace("\n", "\r"),
        f"```csv\n{PLAIN}```\n",
        "Datum;Neue Todesfälle\n12.03.2021;12\n13.03.2021;1.500\n14.03.2021;9\n".encode("cp1252"),
        'Bulletin\n\nDate,New Deaths\n3/12/21,12\n\n3/13/21,"1,500"\n3/14/21,9\nTotal,1521\n',
        "DATE\tDAILY DEATHS\n14 March 2021\t9\n12 March 2021\t12\n13 March 2021\t1 500\nSource: x",
        "date,new_deaths\n,(people)\n44267,12\n44268,1500\n44269,９\n",
        "year,month,day,new_deaths\n2021,3,12,12\n2021,3,13,1500\n2021,3,14,9\n",
        "date,total_deaths\n20210312,12\n20210313,1512\n20210314,1521\n",
        "date,variable,value\n2021-03-12,new deaths,12\n2021-03-13,new deaths,1500\n"
        "2021-03-14,new deaths,9\n2021-03-14,icu,4\n",
        "series,2021-03-12,2021-03-13,2021-03-14\nnew deaths,12,1500,9\nicu,1,2,3\n",
        '"date" "new_deaths"\n"1" 2021-03-12 12\n"2" 2021-03-13 1500\n"3" 2021-03-14 9\n',
        "week starting,weekly deaths\n2021-03-06,12\n2021-03-07,1500\n2021-03-08,9\n",
    ],
)
def test_dialects_give_the_same_series(read, content):
    series = read(content).series("unnamed")["deaths"]
    assert series.tolist() == DEATHS
    assert series.index.equals(pd.date_range("2021-03-12", periods=3))


def test_workbooks_parquet_archives_and_frames(tmp_path):
    frame = pd.DataFrame({"date": pd.date_range("2021-03-12", periods=3), "new_deaths": DEATHS})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Synthetic"]}).to_excel(book, sheet_name="Cover", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2)
    frame.to_parquet(tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "Synthetic")
        archive.writestr("inner/a.csv", PLAIN)
    indexed = frame.set_index("date")
    for source in (*tmp_path.iterdir(), frame, indexed, indexed["new_deaths"], tmp_path):
        assert column(read_data(source), "deaths") == DEATHS


def test_a_column_for_each_country(read):
    text = days("1,2", "4,", "9,7", titles="date,Namibia,UK")
    dataset = read(text, "cumulative_deaths.csv")
    assert column(dataset, "deaths", "NA") == [1, 3, 5]
    assert column(dataset, "deaths", "GB") == [2, 5]
    assert read(text, "cumulative_deaths.csv", country="GB").countries == ["GB"]
    with pytest.raises(InputError, match="--column deaths=value"):
        read(text)
    assert column(read(text, columns={"cases": "value"}, counts="new"), "cases", "NA") == [1, 4, 9]


def test_owids_compact_layout(read):
    text = (
        "country,date,total_cases,new_cases,new_cases_smoothed,total_cases_per_million,"
        "icu_patients,weekly_hosp_admissions,people_vaccinated,code,continent,population,median_age\n"
    )
    for day in range(1, 16):
        text += f"Namibia,2021-03-{day:02},{5 * day},5,5,1,2,70,{day},NAM,Africa,2500000,21\n"
    dataset = read(text + "North America,2021-03-01,7,7,7,1,,,,OWID_NAM,,600000000,\n")
    assert dataset.countries == ["NA", "North America"]
    series = dataset.series("NA")
    assert list(series) == ["cases", "hospital_admissions", "icu", "first_doses"]
    assert series["hospital_admissions"].dropna().index.day.tolist() == [1, 8, 15]
    assert dataset.fact("Namibia", "population") == 2.5e6


def test_ambiguity_is_refused_with_the_option_that_settles_it(read):
    dates = "date,new_cases\n01/02/2021,1\n02/02/2021,5\n"
    with pytest.raises(InputError, match=r"line 2.*--date-order dmy"):
        read(dates)
    assert str(read(dates, date_order="mdy").table["date"][0].date()) == "2021-01-02"
    with pytest.raises(InputError, match="--counts new or --counts cumulative"):
        read(days(1, 3, 7, 15))
    assert column(read(days(1, 3, 7, 15), counts="new"), "cases") == [1, 3, 7, 15]
    numbers = "date;mobility\n2021-03-01;1,250\n2021-03-02;-1,500\n"
    with pytest.raises(InputError, match="--decimal"):
        read(numbers)
    assert column(read(numbers, decimal=","), "mobility") == [0.0125, -0.015]


def test_smooth_growth_is_not_taken_for_a_running_total():
    frame = pd.DataFrame({"day": range(80), "cases": np.round(5 * 1.1 ** np.arange(80))})
    with pytest.raises(InputError, match="--counts"):
        read_data(frame)


def test_values_tell_new_counts_from_totals_when_they_can():
    new = np.random.default_rng(0).poisson(40, 60).astype(float)
    for values in (new, new.cumsum()):
        dataset = read_data(pd.DataFrame({"day": range(60), "cases": values}))
        assert column(dataset, "cases") == new.tolist()
        assert "--counts" in (dataset.notes + dataset.warnings)[0]


def test_a_correction_is_named_and_keeps_the_total(read):
    dataset = read(days(10, 25, 22, 40), counts="cumulative")
    assert column(dataset, "cases") == [10, 15, -3, 18]
    assert "2021-03-13" in " ".join(dataset.notes)


def test_daily_counts_offered_as_cumulative(read):
    with pytest.raises(InputError, match=r"fall too often.*--counts new"):
        read(days(10, 3, 12, 4, 15, 2), counts="cumulative")
    text = days(10, 3, 12, 4, 15, 2, titles="date,total cases")
    with pytest.raises(InputError, match="fall too often"):
        read(text)
    assert sum(column(read(text, counts="new"), "cases")) == 46


def test_a_blank_is_a_missing_row_and_not_a_zero(read):
    blanked = read(days(3, "", 5, titles="date,new_cases")).table
    assert blanked.equals(read("date,new_cases\n2021-03-13,5\n2021-03-11,3\n").table)
    assert len(read(days(3, 0, 5, titles="date,new_cases")).table) == len(blanked) + 1


def test_repeated_dates(read):
    with pytest.raises(InputError, match=r"lines 2 and 5.*both 12 and 13"):
        read(PLAIN + "2021-03-12,13\n")
    dataset = read(PLAIN + "2021-03-12,12\n")
    assert column(dataset, "deaths") == DEATHS and "counted once" in dataset.warnings[0]


def test_one_faulty_place_among_many_is_left_out(read):
    rows = "".join(f"Town {n},2021-03-01,{n}\n" for n in range(30))
    text = f"place,date,new_cases\n{rows}Town 7,2021-03-01,8\n"
    dataset = read(text)
    assert len(dataset.countries) == 29 and "both 7 and 8 for Town 7" in dataset.warnings[0]
    with pytest.raises(InputError, match="both 7 and 8"):
        read(text, country="Town 7")


def test_totals_that_start_midway(read):
    dataset = read(days("128,31", "158,0", "160,2", titles="date,total_cases,new_cases"))
    assert column(dataset, "cases") == [31, 30, 2]
    assert dataset.total("unnamed", "cases").tolist() == [128, 158, 160]
    assert dataset.as_stated("unnamed", "cases").tolist() == [31, 0, 2]
    for again in (series_table(dataset), [dataset, dataset]):
        assert read_data(again).total("unnamed", "cases").tolist() == [128, 158, 160]


def test_own_columns_and_chosen_ones(read):
    text = "Tag,Ort,Tote neu,In Bed,S,comment\n0,Eyam,1,3,9,a\n1,Eyam,0,8,7,b\n"
    chosen = {"date": "tag", "country": "Ort", "deaths": "Tote neu"}
    series = read(text, columns=chosen).series("Eyam")
    assert series.to_dict("list") == {
        "day": [0, 1],
        "deaths": [1, 0],
        "in_bed": [3, 8],
        "S": [9, 7],
    }
    with pytest.raises(InputError, match="Did you mean 'Tote neu'"):
        read(text, columns=chosen | {"deaths": "Toten neu"})


def test_units_of_mobility_and_vaccinations(read):
    for cells in (("-25", "5"), ("-0.25", "0.05"), ("-25%", "5%"), ("-25.0", "5.0")):
        assert column(read(days(*cells, titles="date,mobility")), "mobility") == [-0.25, 0.05]
    text = days("10,2000", "25,2000", titles="date,people_vaccinated_per_hundred,population")
    assert column(read(text), "first_doses") == [200, 500]
    daily = read(days(50, 10, 60, 5, 70, 8, titles="date,doses"))
    assert column(daily, "doses")[-1] == 203 and "added up" in daily.warnings[0]


@pytest.mark.parametrize(
    ("name", "code"),
    [("UK", "GB"), ("Korea, South", "KR"), ("NA", "NA"), ("deu", "DE"), ("Taiwan*", "TW")]
    + [(place, place) for place in ("England", "Diamond Princess", "=DE", "<script>")],
)
def test_places(read, name, code):
    text = f'country,date,new_cases\n"{name}",2021-03-01,4\nPeru,2021-03-01,5\n'
    assert read(text).countries == sorted([code, "PE"])
    assert read(text, country=name).countries == [code]


REGIONS = "country,state,date,total_cases\n" + "".join(
    f"Canada,{state},2021-03-{day},{total}\n"
    for state, day, total in [
        ("A", 11, 1),
        ("A", 12, 3),
        ("A", 13, 6),
        ("B", 11, 10),
        ("B", 13, 30),
    ]
)


def test_regions_are_added_up_only_without_a_national_row(read):
    assert column(read(REGIONS), "cases") == [11, 2, 23]
    assert column(read(REGIONS + "Canada,,2021-03-13,50\n"), "cases") == [50]
    both = read(REGIONS, country=["CA", "b"])
    assert column(both, "cases", "b") == [10, 20] and sum(column(both, "cases", "CA")) == 36


def test_breakdowns_that_overlap_are_not_added_up(read):
    rows = "date,age,sex,new_cases\n2021-03-01,0-59,all,4\n2021-03-01,60+,all,6\n"
    assert column(read(rows), "cases") == [10]
    with pytest.raises(InputError, match="more than one way"):
        read(rows + "2021-03-01,all,f,7\n2021-03-01,all,m,3\n")


def test_weeks_are_not_taken_for_months(read):
    for first, second in (("2020-01", "2020-02"), ("202001", "202002"), ("2020-W1", "2020-W2")):
        dates = read(f"year_week,new_cases\n{first},4\n{second},9\n").table["date"]
        assert dates.astype(str).tolist() == ["2020-01-05", "2020-01-12"]


def test_likely_slips_get_a_warning(read):
    assert "2012-03-13" in read(PLAIN + "2012-03-13,4\n").warnings[0]
    assert "missing-value code" in read(PLAIN.replace("1500", "-999")).warnings[0]


def test_facts_of_the_latest_year_up_to_until(read):
    text = "country,year,population\nPeru,2019,32\nPeru,2020,33\n"
    assert [read(text, until=day).fact("PE", "population") for day in (None, "2019-06-01")] == [
        33,
        32,
    ]


def test_states_keep_their_names(read):
    dataset = read("date,state,new_cases\n2021-03-01,Georgia,4\n2021-03-01,Texas,5\n")
    assert dataset.countries == ["Georgia", "Texas"]


def counts(start, values, title="new_cases", step="D"):
    dates = pd.date_range(start, periods=len(values), freq=step)
    return pd.DataFrame({"country": "DE", "date": dates, title: values})


def test_overlapping_sources_are_chosen_and_never_added():
    daily, weekly = counts("2021-01-01", [5] * 30), counts("2021-01-07", [36] * 20, step="7D")
    for sources, name in (([daily, weekly], "DataFrame 2"), ([weekly, daily], "DataFrame 1")):
        dataset = read_data(sources)
        assert column(dataset, "cases") == [36] * 20
        assert f"{name} was used for: DE (cases)" in " ".join(dataset.notes)
        assert column(read_data(sources, until="2021-01-30"), "cases") == [5] * 30


def test_a_regional_file_beside_the_national_one():
    national = counts("2021-01-01", [10] * 30)
    regions = [counts("2021-01-01", [n] * 60).assign(state=str(n)) for n in (2, 3, 5)]
    for some, days in ((1, 30), (2, 30), (3, 60)):
        dataset = read_data([pd.concat(regions[:some]), national])
        assert column(dataset, "cases") == [10] * days


def test_one_series_in_several_files_is_joined():
    first, second = (
        counts(*part, "total_cases") for part in (("2020-12-30", [1, 4]), ("2021-01-01", [9, 11]))
    )
    assert column(read_data([second, first]), "cases") == [1, 3, 5, 2]


def test_nothing_after_until_matters():
    past = counts("2021-01-01", [3, 5, 4, 8])
    future = pd.concat([past, counts("2021-01-05", [900, 1]), counts("2021-01-05", [7])])
    rival = counts("2021-01-03", [50] * 40)
    expected = read_data([past, rival[:2]]).table
    assert read_data([future, rival], until="2021-01-04").table.equals(expected)
    assert read_data(read_data(past), until="2021-01-02").table.equals(expected[:2])


def test_revisions_as_known_by_until(read):
    log = "as_of,date,new_cases\n2021-03-08,2021-03-01,5\n2021-03-15,2021-03-01,9\n"
    assert column(read(log), "cases") == [9]
    assert column(read(log, until="2021-03-10"), "cases") == [5]


def test_facts_ages_and_gdp(read):
    ages = read("country,age,population\nPeru,Under 60,900\nPeru,60+,100\nPeru,Total,1000\n")
    assert ages.ages("PE").to_dict() == {0: 900, 60: 100} and ages.fact("PE", "population") == 1000
    facts = read("country,population\nPeru,33\nChile,19\nTotal,52\n").facts
    assert facts["population"].to_dict() == {"CL": 19, "PE": 33}
    quarters = "country,date,gdp\nPeru,2020-Q1,100\nPeru,2020-Q2,70\n"
    assert read(quarters).gdp("PE").index.month.tolist() == [1, 4]
    assert read(quarters, until="2020-06-29").gdp("PE").tolist() == [100]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,cases\n", "no rows"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "cut short"),
        (PLAIN.replace("1500", "about 15"), "line 3, column 'new_deaths': 'about 15' is not a n"),
        (PLAIN.replace("1500", "inf"), "not a finite number"),
        (PLAIN.replace("03-13", "02-30"), "line 3.*not a date"),
        (PLAIN.replace("1500", "1,500"), "line 3: 3 cells under 2 titles"),
        (PLAIN.replace("1500", '"1500'), "quote is never closed"),
        ("2021-03-01,5\n2021-03-02,7\n", "first row holds data"),
        ("date,new_cases\n2021-03-01,\n", "no values"),
        ("when,cases\nfirst,3\n", "--column date=TITLE"),
        ("time,S\n0,3\n0.5,2\n", "whole"),
        ("country,date,cases\nPeru,2021-03-01,3\n,2021-03-02,4\n", "line 3.*names no place"),
        ("date,new_cases,new_cases\n2021-03-01,3,4\n", "two columns"),
        ("date,cases (%)\n2021-03-01,x\n", "none of the columns"),
        ("country,age,population\nPeru,0-4,9\nPeru,05-Sep,1\n", "not an age"),
    ],
)
def test_faults_name_file_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content)


def test_bad_arguments(tmp_path):
    frame = counts("2021-01-01", [1])
    for source, options, message in [
        (tmp_path / "absent.csv", {}, "cannot be read"),
        (tmp_path, {}, "no data files"),
        ([], {}, "No data"),
        (3, {}, "path or a DataFrame"),
        (frame, {"counts": "daily"}, "--counts must be"),
        (frame, {"until": "01/02/2021"}, "not a date"),
        (frame, {"country": "Germny"}, "Did you mean 'Germany'"),
    ]:
        with pytest.raises(InputError, match=message):
            read_data(source, **options)
