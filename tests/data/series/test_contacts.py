"""Contact matrices in each publisher's layout. The files written here are synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest

from jaxepi import InputError, read_data
from jaxepi.data.parse.age_bands import parse_band

SMALL = [[1.25, 2, 0.5], [3, 4.125, 0], [0.75, 6, 7]]
ROWS = ["1.25,2,0.5", "3,4.125,0", "0.75,6,7"]


def synthetic(size, seed=0):
    return np.random.default_rng(seed).uniform(0, 3, (size, size)).round(9)


def square(titles, labels=("", "", "")):
    return "\n".join([titles, *map(str.__add__, labels, ROWS)]).lstrip() + "\n"


def pairs(titles, *prefixes, ages=("0 to 4", "5 to 19", "20+")):
    """A row for each pair of ages. The matrix under the nth prefix is n times `SMALL`."""
    rows = [
        f"{prefix}{ages[i]},{ages[j]},{times * SMALL[i][j]}"
        for times, prefix in enumerate(prefixes or [""], 1)
        for j, i in itertools.product(range(3), repeat=2)
    ]
    return "\n".join([titles, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def call(text, name="table.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_data(tmp_path / name, **options)

    return call


def workbook(path, sheets, header=False):
    with pd.ExcelWriter(path) as file:
        for name, matrix in sheets.items():
            titles = [f"X{n + 1}" for n in range(len(matrix))]
            pd.DataFrame(matrix, columns=titles).to_excel(
                file, sheet_name=name, index=False, header=header
            )
    return path


@pytest.mark.parametrize(
    ("ages", "labels"),
    [
        ("5-9", "5-9|05-09|5–9|5 to 9|[5,10)|[5, 9]|X.5.10.|X5.9|Y5-9|Aged 5-9 years|age_5_9"),
        ("80+", "80+|80 and over|80 years and over|[80,Inf)|X80.|Y_GE80|>=80|80plus|A80+"),
        ("0-4", "<5|Under 5|Y_LT5|less than 5 years"),
        ("None", "0.5|2020|9-5|2020-05|05-Sep|total|0-5 months||" + "9" * 5000),
    ],
    ids=lambda text: text[:4],
)
def test_labels_of_ages(ages, labels):
    assert {str(parse_band(label)) for label in labels.split("|")} == {ages}


@pytest.mark.parametrize(
    "text",
    [
        square('"","[0,5)","[5,20)","20+"', ['"[0,5)",', '"[5,20)",', '"20+",']),
        square('"","[0,5)","[5,20)","20+"', ['"1",', '"2",', '"3",']),
        square('"0-4","5-19","20+"', ['"0-4",', '"5-19",', '"20+",']),
        square("X.0.5.,X.5.20.,X20."),
        square("0-5,5-20,20-100"),
        square("age,0,5,20", ["0,", "5,", "20,"]),
        square("", ["0-4,", "5-19,", "20+,"]),
        square(",V1,V2,V3", ["0-4,", "5-19,", "20+,"]),
        square("Synthetic contacts\n\nparticipant/contact,0-4,5-19,20+", ["0-4,", "5-19,", "20+,"]),
        square("0-4,5-19,20+").replace(",", ";").replace(".", ","),
        square("country,age,0-4,5-19,20+", ["Peru,0-4,", "Peru,5-19,", "Peru,20+,"]),
        "age,20+,0-4,5-19\n5-19,0,3,4.125\n0-4,0.5,1.25,2\n20+,7,0.75,6\n",
        "age of contact,00-04,05-19,20+\n00-04,1.25,3,0.75\n05-19,2,4.125,6\n20+,0.5,0,7\n",
        pairs("age.group,contact.age.group,contacts", ages=('"[0,5)"', '"[5,20)"', "20+")),
        pairs("age_group_from,age_group_to,contacts"),
        pairs("location,part_age,cnt_age,mean", "all,", "home,"),
        pairs(
            "iso3c,setting,location_contact,age_contactor,age_cotactee,mean_number_of_contacts",
            *("PER,overall,all,", "PER,overall,home,", "PER,urban,all,", "TCD,overall,all,"),
        ),
    ],
)
def test_one_matrix_in_every_layout(read, text):
    dataset = read(text, country="Peru")
    matrix = dataset.contacts("PE")
    assert matrix.to_numpy().tolist() == SMALL and not dataset.warnings
    assert list(matrix.index) == list(matrix.columns) == [0, 5, 20]
    assert dataset.contacts("Chile") is None


def test_the_columns_of_a_long_table_can_be_named(read):
    columns = {"age": "b", "contact_age": "a", "contacts": "c"}
    assert read(pairs("a,b,c"), columns=columns).contacts("unnamed").T.to_numpy().tolist() == SMALL


def test_settings_add_up_where_there_is_no_total(read):
    dataset = read(pairs("setting,age,contact_age,contacts", "home,", "work,"))
    assert np.array_equal(dataset.contacts("unnamed"), 3 * np.array(SMALL))
    assert "added up over the settings: home, work" in dataset.notes[0]


@pytest.mark.parametrize("header", [True, False])
def test_a_sheet_for_each_country(tmp_path, header):
    names = {"Peru": "PE", "United Kingdom of Great Britain": "GB", "TFYR of Macedonia": "MK"}
    names |= {"Venezuela (Bolivarian Republic ": "VE", "Atlantis": "Atlantis"}
    sheets = {name: synthetic(16, seed) for seed, name in enumerate(names)}
    sheets["Peru"][:3] = 0  # as at work: rows of data that equal the first
    path = workbook(tmp_path / "France.xlsx", sheets, header)
    dataset = read_data(path)
    for name, place in names.items():
        assert np.array_equal(dataset.contacts(place), sheets[name])
    assert list(dataset.contacts("PE").index) == list(range(0, 80, 5))
    assert "up to 75+" in dataset.notes[0] and not dataset.warnings
    assert np.array_equal(read_data(path, country="PE").contacts("PE"), sheets["Peru"])
    with pytest.raises(InputError, match="Unknown place"):
        read_data(path, country="FR")


def test_of_several_matrices_that_of_all_settings_is_used(tmp_path):
    sheets = {"all": synthetic(16), "home": synthetic(16, 1)}
    dataset = read_data(workbook(tmp_path / "Peru.xlsx", sheets))
    assert np.array_equal(dataset.contacts("PE"), sheets["all"]) and not dataset.warnings
    sheets = {"work": synthetic(16), "home": synthetic(16, 1)}
    assert "never added up" in read_data(workbook(tmp_path / "Peru.xlsx", sheets)).warnings[0]


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("Peru_country_level_M_overall_contact_matrix_18.csv", "PE"),
        ("Peru_subnational_La_Libertad_M_overall_contact_matrix_18.csv", "La Libertad"),
        ("United_States_subnational_Georgia_M_overall_contact_matrix_18.csv", "Georgia (US)"),
        ("m.csv", "unnamed"),
    ],
)
@pytest.mark.parametrize(("size", "oldest"), [(18, [75, 80, 84]), (85, [82, 83, 84])])
def test_a_matrix_without_titles(tmp_path, name, place, size, oldest):
    np.savetxt(tmp_path / name, synthetic(size), "%.16f", ",")
    dataset = read_data(tmp_path / name)
    assert np.allclose(dataset.contacts(place), synthetic(size), rtol=1e-12)
    assert list(dataset.contacts(place).index[-3:]) == oldest and "Mistry" in dataset.notes[0]


def test_frames_and_datasets(read):
    dataset = read(square("0-4,5-19,20+"), country="PE")
    matrix = dataset.contacts("PE")
    assert read_data(matrix, country="CL").contacts("CL").equals(matrix)
    both = read_data([dataset, pd.DataFrame(synthetic(16))])
    assert both.contacts("PE").equals(matrix) and both.contacts("unnamed").shape == (16, 16)


def test_what_tidy_prints_reads_back(tmp_path, cli):
    path = workbook(tmp_path / "m.xlsx", {"Namibia": synthetic(16), "Chad": synthetic(18) / 3})
    status, printed, _ = cli("data", "tidy", path)
    assert status == 0 and printed.startswith("country,age,contact_age,contacts\nNA,0,0,")
    (tmp_path / "home_Peru.csv").write_text(printed)
    assert cli("data", "tidy", tmp_path / "home_Peru.csv", "--show", "contacts")[1] == printed
    assert "contacts: 16 × 16 ages, 0 to 75+" in cli("data", "check", path)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (square(""), "3 × 3 numbers may be contacts.*first row of titles"),
        ("NA," + "1.5," * 14 + "2\n" + ("0.5," * 15 + "2\n") * 15, "line 1, column '1'.*Fill it"),
        (square("V1,V2,V3"), "nothing gives their ages"),
        (square("0-4,5-19,20+").replace("4.125", "NA"), "line 3, column '5-19'.*Fill it in"),
        (square("0-4,5-19,20+").replace("6", "-6"), "line 4, column '5-19'.*zero or more"),
        (square("0-9,5-19,20+"), "0-9 and 5-19 overlap"),
        (square("0-4,10-19,20+"), "no group holds the ages 5-9"),
        (square("0-4,05-Sep,10+"), "column 2.*made it a date"),
        (square(",0-4,5-19,20+", ["0-4,", "5-14,", "15+,"]), "age 15 on one side"),
        (square("age,0-4,5-19,20+", ["0-4,", "young,", "20+,"]), "line 3.*not an age"),
        (pairs("age,contact_age,contacts").rpartition("20+,20+")[0], "20 with age 20.*missing"),
        (pairs("age,contact_age,contacts", "", ""), "lines 2, 11.*more than once"),
        (pairs("wave,age,contact_age,contacts", "1,", "2,"), "a matrix for each 'wave'"),
        (pairs("country,region,age,contact_age,contacts", "PE,a,", "PE,b,"), "Choose a region"),
    ],
)
def test_what_is_open_or_wrong_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.filterwarnings("ignore:Workbook contains no default style")
def test_the_real_matrices(shared):
    path = shared / "cases/files/MUestimates_all_locations_1.xlsx"
    dataset, sheets = read_data(path), pd.read_excel(path, sheet_name=None)
    assert len(dataset._contacts) == len(sheets) and set(map(len, dataset._contacts)) == {2}
    assert np.array_equal(dataset.contacts("DE"), sheets["Germany"])
    assert dataset.contacts("DE").iloc[0].sum() == pytest.approx(8.0134, abs=5e-5)
    files = sorted(path.parent.glob("Japan_*"))
    japan = read_data(files)
    assert np.array_equal(japan.contacts("JP"), np.loadtxt(files[0], delimiter=","))
    assert japan.fact("JP", "population") == 124_246_565
    made = japan.contacts("JP").mul(japan.ages("JP"), axis=0)
    assert np.allclose(made, made.T)  # so a row is who makes the contacts
