import datetime
import gzip
import zipfile

import pytest

from jaxepi.core.errors import InputError
from jaxepi.data import limits
from jaxepi.data.reader import read_data
from jaxepi.data.yaml_file import line_of, parse_yaml, read_yaml


def test_a_file_over_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    (tmp_path / "big.csv").write_text("date,cases\n" * 20)
    with pytest.raises(InputError, match=r"big.csv: the file is over the limit"):
        read_data(tmp_path / "big.csv")


def test_archives_that_unpack_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", limits.MB)
    content = b"day,new_cases\n" + b"0,0\n" * 2_000_000
    (tmp_path / "a.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    for name in ("a.gz", "a.zip"):
        with pytest.raises(InputError, match=r"unpacked size.*over the limit"):
            read_data(tmp_path / name)


def test_endless_lines_and_packing(tmp_path):
    nested = b"day,new_cases\n0,1\n"
    for _ in range(5):
        nested = gzip.compress(nested)
    for content, message in [(b"x" * 9 * limits.MB, "one line"), (nested, "levels deep")]:
        (tmp_path / "a").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_data(tmp_path / "a")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"])
def test_yaml_means_what_was_written(tmp_path, encoding):
    text = (
        "country: [NO, NA]\r\nname: Zürich\r\ncode: 010\r\npace:\t1e5 \r\nend: 2021-3-1\r\non: yes"
    )
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    content = read_yaml(tmp_path / "a.yaml")
    assert content == {
        "country": ["NO", "NA"],
        "name": "Zürich",
        "code": 10,
        "pace": 1e5,
        "end": datetime.date(2021, 3, 1),
        "on": True,
    }
    assert line_of(content, "pace") == 4


def test_yaml_dates_are_read_only_if_certain():
    content = parse_yaml("[31.01.2021, 1/31/2021, 2021/01/31, 31 Jan 2021, 1/2/2021, 1/14]", "a")
    assert content == [datetime.date(2021, 1, 31)] * 4 + ["1/2/2021", "1/14"]


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice"),
        ("a:\n\tb: 1", "line 2.*tabs"),
        ("a: [1, 2", "not valid YAML"),
        ("a: 2021-02-30", "not a date"),
        ("a: !!python/name:math.pi", "not allowed"),
        ("a: 1\n---\nb: 2", "second document"),
        ("[" * 500 + "]" * 500, "nesting is over the limit"),
        (ALIASES, "aliases expanded"),
    ],
    ids=lambda value: value[:20],
)
def test_yaml_faults(text, message):
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        parse_yaml(text, "a.yaml")
