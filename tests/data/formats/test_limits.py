import gzip
import zipfile

import pytest

from jaxepi.core import limits
from jaxepi.core.errors import InputError
from jaxepi.data.reader import read_data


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
