import datetime

import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.formats.yaml_file import line_of, parse_yaml, read_yaml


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
