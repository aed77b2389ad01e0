"""Nothing about one patient leaves a line list. All data here are synthetic."""

import numpy as np
import pandas as pd
import pytest

from jaxepi import InputError, read_data

DAYS = pd.date_range("2022-03-13", periods=30).strftime("%Y-%m-%d")
BY_ONSET = {"date": "onset"}
SIZE = 120


@pytest.fixture
def patients():
    random = np.random.default_rng(0)
    return pd.DataFrame({
        "case_id": [f"SECRET{n}" for n in range(SIZE)],
        "name": [f"Secret {n}" for n in range(SIZE)],
        "date_of_birth": pd.date_range("1950-01-01", periods=SIZE, freq="97D").astype(str),
        "age": random.integers(1, 90, SIZE),
        "sex": random.choice(["F", "M"], SIZE),
        "district": ["Isle", *random.choice(["Hills", "Coast"], SIZE - 1)],
        "onset": random.choice(DAYS, SIZE),
        "phone": random.integers(5_550_000, 5_559_999, SIZE),
    })  # fmt: skip


def only_cases(dataset):
    assert list(dataset.table) == ["country", "date", "cases"] and len(dataset.countries) == 1
    return dataset.table["cases"].sum()


@pytest.mark.parametrize("title", ["doses", "icu", "hospital", "population", "tests", "latitude"])
@pytest.mark.parametrize(
    "kept",
    [
        ["case_id"],
        ["name"],
        ["name", "sex"],
        ["date_of_birth", "phone"],
        ["age", "sex", "district"],
    ],
)
def test_a_patients_numbers_are_no_series(patients, title, kept):
    rows = patients[[*kept, "onset"]].assign(**{title: np.arange(SIZE) % 4})
    if title in ("population", "latitude") and kept[0] == "age":
        rows["id"] = range(SIZE)
    assert only_cases(read_data(rows, columns=BY_ONSET)) == SIZE
    with pytest.raises(InputError, match="--column date=onset"):
        read_data(rows)


def test_small_counts_in_a_table_are_no_patients():
    rows = pd.MultiIndex.from_product([DAYS, range(20)], names=["date", "age"]).to_frame(False)
    rows = rows.assign(id=range(len(rows)), icu=np.random.default_rng(0).poisson(1, len(rows)))
    for some in (rows, rows[rows.icu > 1]):
        assert "cases" not in read_data(some, columns={"date": "date"}).table


@pytest.mark.parametrize("dropped", [[], ["case_id", "name", "date_of_birth"]])
def test_a_filter_may_leave_one_patient(patients, dropped):
    rows = patients.drop(columns=dropped)
    for options in (
        {"country": "Isle"},
        {"where": {"district": "Isle"}},
        {"where": {"phone": rows.phone[5]}, "country": "PE"},
    ):
        dataset = read_data(rows, columns=BY_ONSET, **options)
        assert only_cases(dataset) == 1 and not dataset.warnings


def test_a_named_column_is_added_up(patients):
    rows = patients.assign(died=np.arange(SIZE) % 2, cases=1 + np.arange(SIZE) % 3)
    assert "--column cases=cases" in read_data(rows, columns=BY_ONSET).warnings[0]
    table = read_data(rows, columns=BY_ONSET | {"cases": "cases", "deaths": "died"}).table
    assert table[["cases", "deaths"]].sum().tolist() == [2 * SIZE, SIZE / 2]


def test_no_output_quotes_a_patient(cli, patients, tmp_path):
    patients.loc[3, "district"] = "3 Secret Lane"
    patients.assign(doses=np.arange(SIZE) % 4).to_csv(path := tmp_path / "list.csv", index=False)
    named, said = ("--column", "date=onset"), ""
    for options in (
        (),
        (*named, "--place", "Nowhere"),
        (*named, "--country", "PE"),
        (*named, "--column", "country=district"),
        (*named, "--column", "country=name"),
        (*named, "--column", "cases=phone"),
        (*named, "--column", "cases=name"),
        ("--column", "date=phone"),
    ):
        for command in ("tidy", "check"):
            said += "".join(cli("data", command, path, *options)[1:])
    assert "Choose from: Coast, Hills." in said
    assert "secret" not in said.lower().replace(str(tmp_path).lower(), "")
    assert not any(str(phone) in said for phone in patients.phone)


@pytest.mark.parametrize("first_onset", [DAYS[0], "", "unknown"])
@pytest.mark.parametrize("kept", [slice(None), ["name", "district", "onset"]])
def test_a_first_patient_is_not_quoted_as_titles(patients, tmp_path, kept, first_onset):
    patients.loc[0, "onset"] = first_onset
    patients[kept].to_csv(path := tmp_path / "list.csv", index=False, header=False)
    with pytest.raises(InputError, match=r"csv: the first row holds data, not titles\. Add a row"):
        read_data(path)
