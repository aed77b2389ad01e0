"""People by age in each publisher's layout. The files written here are synthetic."""

import openpyxl
import pandas as pd
import pytest

from jaxepi import InputError, read_data

PEOPLE = {0: 3000, 5: 7000, 20: 11000}
UN_TITLES = [
    *("Index", "Variant", "Region, subregion, country or area *", "Notes", "Country code", "Type"),
    *("Parent code", "Reference date (as of 1 July)", "0-4", "5-19", "20+", "20-59", "60+"),
]
NAMESAKES = "country_code\tname\tage\t2015\t2020\n" + "".join(
    f"{code}\t{name}\t{age}\t1\t{people}\n"
    for code, name, people in [
        *((1830, "The South", 9.5), (904, "The South", 9.5), (910, "Isles", 1), (911, "ISLES", 2)),
        *((954, "Micronesia", 5), (583, "Micronesia (Fed. States of)", 1.5), (604, "Peru", 3)),
        *((148, "Chad", 1), (152, "Chile", 1), (250, "France", 1)),
    ]
    for age in ("0-59", "60+")
)


@pytest.fixture
def read(tmp_path):
    def call(text, name="table.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_data(tmp_path / name, **options)

    return call


def un_workbook(path, heading):
    book = openpyxl.Workbook()
    book.remove(book.active)
    sheets = {"ESTIMATES": (2015, 2020), "MEDIUM VARIANT": (2020, 2021), "HIGH VARIANT": (2021,)}
    for name, years in sheets.items():
        sheet = book.create_sheet(name)
        for row in (["Synthetic Population Prospects"], [heading], [], UN_TITLES):
            sheet.append(row)
        for year in years:
            sheet.append([1, name, "Groups", "a", 1803, "Label/Separator", 900, year, *["..."] * 5])
            people = [1, 2, 3.5, "...", "..."] if year == 2015 else [3, year - 2013, "…", 10, 1.001]
            sheet.append([2, name, "Peru", None, 604, "Country/Area", 931, year, *people])
    book.create_sheet("NOTES").append(["Notes"])
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "Age,M,F\n0-4,1000,2000\n5-19,3000,4000\n20+,5000,6000\n",
        "Synthetic,People,\nAge,M,F\n0-4,1000,2000\n5-19,3000,4000\n20+,5000,6000\n",
        "age,male,female,total\n0-4,1000,2000,3000\n5-19,3000,4000,7000\n20+,5000,6000,11000\n"
        "Total,9000,12000,21000\n",
        "Age group;Men (thousands);Women (thousands)\n<5;1,5;1,5\n5-19;3;4\n20 and over;5;6\n",
        "sex,age,population\nM,0-19,1\nT,Y_LT5,3000\nT,Y5-19,7000\nT,Y_GE20,11000\n",
        "country,year,0-4,5-19,20+,Total\nPeru,2010,1,1,1,3\nPeru,2020,3000,7000,11000,21000\n"
        "Chad,2021,1,1,1,3\n",
        "sex,0-4,5-19,20+\nMale,1000,3000,5000\nFemale,2000,4000,6000\n",
        "LocID,Location,Variant,Time,AgeGrp,AgeGrpStart,PopMale,PopFemale,PopTotal\n"
        + "".join(
            f"604,Peru,{variant},{year},{age},0,{n * times},0.000,{n * times}\n"
            for variant, year, times in [
                ("Medium", 2020, 1),
                ("High", 2020, 2),
                ("Medium", 2100, 3),
            ]
            for age, n in [("0-4", 3), ("5-19", 7), ("20+", 11)]
        ),
    ],
)
@pytest.mark.parametrize("name", ["table.csv", "male.csv"])
def test_one_pyramid_in_every_layout(read, text, name):
    if name == "male.csv" and text.startswith("country,year"):
        assert "one sex only" in read(text, name, country="PE").warnings[0]  # only the name tells
        return
    dataset = read(text, name, country="PE")
    assert dataset.ages("PE").to_dict() == PEOPLE and not dataset.warnings
    assert dataset.fact("PE", "population") == 21000


def test_people_without_titles(read):
    assert read("0-4,3000\n5-19,7000\n20+,11000\n").ages("unnamed").to_dict() == PEOPLE
    for size, oldest in {18: [80, 84], 85: [83, 84]}.items():
        dataset = read("".join(f"{n:.16f},{100 + n:.16f}\n" for n in range(size)), "Peru.csv")
        assert list(dataset.ages("PE")) == list(range(100, 100 + size))
        assert list(dataset.ages("PE").index[-2:]) == oldest and "Mistry" in dataset.notes[0]
    with pytest.raises(InputError):
        read("".join(f"{n},{100 + n}\n" for n in range(17)))


def test_the_uns_workbooks(tmp_path):
    both = un_workbook(tmp_path / "male.xlsx", "Total population (both sexes combined) by age")
    dataset = read_data(both)
    assert dataset.ages("PE").to_dict() == {0: 3000, 5: 7000, 20: 10000, 60: 1001}
    assert list(dataset.facts.index) == ["PE"] and not dataset.warnings
    assert read_data(both, until="2019-01-01").ages("PE").to_dict() == {0: 1000, 5: 2000, 20: 3500}
    men = un_workbook(tmp_path / "a.xlsx", "Male population by five-year age group")
    women = un_workbook(tmp_path / "b.xlsx", "Female population by five-year age group")
    assert read_data([men, women]).fact("PE", "population") == 2 * 21001
    assert "one sex only" in read_data(women).warnings[0]
    with pytest.raises(InputError):
        read_data(un_workbook(tmp_path / "c.xlsx", "Deaths (both sexes) by five-year age group"))


def test_one_name_with_several_codes(read, tmp_path, cli):
    dataset = read(NAMESAKES, "both.txt")
    expected = {"The South": 19000, "Isles (910)": 2000, "ISLES (911)": 4000}
    expected |= {"FM": 3000, "Micronesia (954)": 10000}
    assert dataset.facts["population"][list(expected)].to_dict() == expected
    for place, people in expected.items():
        assert read(NAMESAKES, "both.txt", country=place).fact(place, "population") == people
    with pytest.raises(InputError, match=r"Choose among 'Isles \(910\)'"):
        read(NAMESAKES, "both.txt", country="Isles")
    printed = cli("data", "tidy", tmp_path / "both.txt", "--show", "ages")[1]
    (tmp_path / "tidy.csv").write_text(printed)
    assert cli("data", "tidy", tmp_path / "tidy.csv", "--show", "ages")[1] == printed
    facts = read("name,code,population\nSalem,a,5\nSalem,b,6\n").facts["population"]
    assert facts.to_dict() == {"Salem (a)": 5, "Salem (b)": 6}


def test_codes_that_number_the_rows_are_no_places(read):
    dataset = read("country,code,age,population\nPeru,1,0-4,5\nPeru,2,5+,6\n")
    assert dataset.ages("PE").to_dict() == {0: 5, 5: 6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,population\n0-64,5\n65+,2\n80+,1\n", "65\\+ and 80\\+ overlap"),
        ("age,population\n0-64,5\n0-64,2\n", "several rows for one age"),
        ("age,male,female\n0-4,1,\n5+,1,2\n", "line 2, column 'female'.*Fill it in"),
        ("country,0-4,5-19,20+\nPeru,1,...,3\n", "line 2: PE has no number for the ages 5-19"),
        ("country,0-4,5+\nPeru,1,-3\n", "line 2, column '5\\+'.*zero or more"),
    ],
)
def test_what_is_wrong_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_doubts(read):
    assert "ages 5-9" in read("age,population\n0-4,5\n10+,2\n").warnings[0]
    assert "thousands" in read("country,0-4,5+\nPeru,1.5,3\n").warnings[0]
    with pytest.raises(InputError):
        read("country,0-4,5+\nPeru,1,3\n", "deaths.csv")


@pytest.mark.filterwarnings("ignore:Workbook contains no default style")
def test_the_real_pyramids(shared):
    folder = shared / "cases/files"
    (path,) = folder.glob("WPP2019_*.xlsx")
    rows = pd.read_excel(path).query("Year == 2020 and Type == 'Country/Area'").set_index("Country")
    workbook, package = read_data(path), read_data([folder / "popM.txt", folder / "popF.txt"])
    for dataset in (workbook, package):
        assert dataset.fact("DE", "population") == 83_783_945 and not dataset.warnings
        assert dataset.ages("DE")[0] == 4_058_679
        for name, row in rows.loc[:, "0-4":].astype(float).iterrows():
            assert list(dataset.ages(name)) == pytest.approx(list(1000 * row), abs=1.5)
