"""Random synthetic tables in random dialects, whole and mangled."""

import csv
import datetime
import gzip
import io
import random

import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.formats import containers
from jaxepi.data.formats.yaml_file import read_yaml
from jaxepi.data.reader import read_data
from jaxepi.data.series.check import check_data
from jaxepi.data.sources.input_output import read_input_output

PLACES = {"Korea, South": "KR", "NA": "NA", "Côte d'Ivoire": "CI", "uk": "GB", "Åby": "Åby"}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
DATES += ["%d%b%Y", "%Y/%m/%d", "%Y-%m-%dT00:00:00Z", "%d-%m-%y"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
MARKS = [(".", ""), (".", ","), (",", "."), (",", " "), (",", ""), (".", "'")]


def random_table(seed):
    """A file's bytes, and the new deaths in it by place and date."""
    rng = random.Random(seed)
    first = datetime.date(2020, 1, 1) + datetime.timedelta(rng.randrange(1000))
    step, style = rng.choice([1, 7]), rng.choice(DATES)
    dates = [first + datetime.timedelta(step * n) for n in range(rng.randint(15, 40))]
    places = rng.sample(sorted(PLACES), rng.randint(1, 3))
    is_total, (mark, group), blank = rng.random() < 0.5, rng.choice(MARKS), rng.choice(["", "NA"])
    title = rng.choice([str.lower, str.upper, str.title])(
        "total deaths" if is_total else "new deaths"
    )
    places_after_mark = rng.choice([0, 0, 2])
    truth, cells = {}, {}
    for place in places:
        total = 0
        for date in dates:
            count = rng.randrange(4 * 10 ** rng.randint(1, 5)) / (4 if places_after_mark else 1)
            text = f"{total + count if is_total else count:,.{places_after_mark}f}"
            if date != first and rng.random() < 0.1:
                cells[place, date] = blank
                continue
            total += count
            truth[PLACES[place], pd.Timestamp(date)] = count
            cells[place, date] = text.translate({ord(","): group, ord("."): mark})
    if rng.random() < 0.5:
        rows = [[place, date.strftime(style), cell] for (place, date), cell in cells.items()]
        rng.shuffle(rows)
        order = rng.sample(range(3), 3)
        rows = [[row[n] for n in order] for row in [["Country", "Date", title], *rows]]
    else:
        rows = [["Country", "Series", *(date.strftime(style) for date in dates)]]
        rows += [[place, title, *(cells[place, date] for date in dates)] for place in places]
    rows.insert(rng.randint(1, len(rows)), rng.choice([[], [""] * len(rows[0])]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
    ).writerows([["Synthetic bulletin"], []] * rng.randint(0, 1) + rows)
    content = text.getvalue().encode(rng.choice(ENCODINGS))
    return gzip.compress(content, mtime=0) if rng.random() < 0.2 else content, truth


def mangled(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 5, 50, 5000])
        junk = [b"", b'"', b",", b"\n", b";", b"-", b"9" * 30, b"1e999", rng.randbytes(3)]
        content[at : at + length] = rng.choice([*junk, content[max(0, at - 40) : at]])
    return bytes(content)


@pytest.mark.parametrize(
    "seeds", [range(start, start + 75) for start in (0, 75, 150, 225)], ids=str
)
def test_random_dialects_read_back_the_same_numbers(tmp_path, seeds):
    undecidable = 0
    for seed in seeds:
        content, truth = random_table(seed)
        (tmp_path / "table.csv").write_bytes(content)
        try:
            table = read_data(tmp_path / "table.csv").table.set_index(["country", "date"])
        except InputError as error:
            assert "could be a fraction or over a thousand" in str(error), seed
            undecidable += 1
            continue
        assert table["deaths"].to_dict() == truth, seed
    assert undecidable <= 1


def test_the_size_of_chunks_changes_nothing(tmp_path, monkeypatch):
    rows = [f'"Korea, South",{day},{day % 7},"two\nlines, é"' for day in range(900)]
    (tmp_path / "table.csv").write_text("\r\n".join(["country,day,new_cases,note", *rows]), "utf-8")
    for size in (4001, 5003, 2**20):
        monkeypatch.setattr(containers, "CHUNK_BYTES", size)
        cases = read_data(tmp_path / "table.csv").table["cases"]
        assert cases.tolist() == [day % 7 for day in range(900)]


OTHERS = {
    "ages": b"country,age,population\nPeru,0-59,900\nPeru,60+,100\nChad,0-59,80\nChad,60+,2\n",
    "contacts": b",0-9,10-19,20+\n0-9,1.5,2,3\n10-19,4,5.5,6\n20+,7,8,9\n",
    "pairs": b"country,age,contact_age,contacts\nPE,0,0,1\nPE,0,5,2\nPE,5,0,3\nPE,5,5,4.5\n",
    "pyramid": b"name,country_code,year,0-9,10+\nPeru,604,2020,5,6\nPeru,904,2020,7,8\n",
    "sexes": b"Age,M,F\n0-4,10,11\n5-9,12,13\n10+,14,15\n",
    "facts": b"country,population,gdp_per_capita\nPeru,33,7000.5\nChad,16,700\n",
    "factors": b"country,vaccinated_share,xi\nPE,0,1\nPE,0.5,0.2\nPE,1,0\n",
    "regions": b"country,state,day,total_cases,icu\nUS,A,0,1,1\nUS,A,1,3,2\nUS,B,0,2,\n",
    "gdp": b"LOCATION,INDICATOR,MEASURE,TIME,Value\nDEU,QGDP,IDX,2020-Q1,100\n"
    b"DEU,QGDP,IDX,2020-Q2,9\n",
    "by place": b"date,Peru,Chad\n2021-03-01,5,2\n2021-03-02,1,0\n2021-03-03,4,2\n",
    "flows": b",Farms,Mills,Households\nFarms,1,2.5,3\nMills,4,5,6\nWages,7,8,\n",
    "yaml": b"a: &x {b: [1, 2.5], c: 2021-03-01}\nd:\n  - *x\n  - 'text'\n",
}


def outcome(path, kind):
    try:
        if kind in ("flows", "yaml"):
            return (read_input_output if kind == "flows" else read_yaml)(path)
        return check_data(read_data(path))
    except InputError as error:
        return error


@pytest.mark.parametrize("kind", ["random", "workbook", "parquet", *OTHERS])
def test_mangled_files_give_a_result_or_a_message(tmp_path, kind):
    path, frame = tmp_path / "deaths.csv", pd.DataFrame({"day": [0, 1], "new_cases": [3, 4]})
    typed = io.BytesIO()
    (frame.to_excel if kind == "workbook" else frame.to_parquet)(typed)
    refused = 0
    for seed in range(300 if kind == "random" else 60):
        content = random_table(seed)[0] if kind == "random" else OTHERS.get(kind, typed.getvalue())
        path.write_bytes(mangled(content, random.Random(seed)))
        if isinstance(result := outcome(path, kind), InputError):
            assert "deaths.csv" in str(result), seed
            refused += 1
    assert refused
