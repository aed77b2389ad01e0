"""Downloads, from a server on loopback only. The files it serves are synthetic."""

import gzip
import hashlib
import http.server
import socket
import threading

import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.reader import read_data
from jaxepi.data.sources import catalog
from jaxepi.data.sources import download as fetching
from jaxepi.data.sources.download import cached_sources, download

(BIS,) = catalog.chosen_sources(["bis"])
REAL = {source.name: source for source in catalog.SOURCES}
DEATHS = b"country,date,new_deaths\nPeru,2021-03-01,4\n"
GOOGLE = (
    b"country_region_code,country_region,sub_region_1,place_id,date,"
    b"workplaces_percent_change_from_baseline\nPE,Peru,,a,2021-03-01,-20\n"
    b"PE,Peru,Lima,b,2021-03-01,-50\nNA,Namibia,,c,2021-03-01,-5\n"
)


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "stall":
            self.server.finished.wait(5)
            return
        content = fault if isinstance(fault, bytes) else self.server.files.get(self.path)
        if isinstance(fault, int) or content is None:
            self.send_error(fault or 404)
            return
        self.send_response(200)
        if self.server.states_length:
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[:-3] if fault == "cut" else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.address = f"http://127.0.0.1:{server.server_port}"
    server.files = {"/deaths/d.csv": DEATHS, "/mobility/m.csv": GOOGLE}
    server.states_length = True
    server.asked, server.faults, server.finished = [], [], threading.Event()
    pinned = catalog.RemoteFile(
        f"{server.address}/deaths/d.csv", hashlib.sha256(DEATHS).hexdigest()
    )
    big = catalog.RemoteFile(f"{server.address}/mobility/m.csv", is_big=True)
    served = {"deaths": pinned, "mobility": big}
    listed = [
        catalog.PublicSource(name, "Synthetic", "CC0", (file,)) for name, file in served.items()
    ]
    monkeypatch.setattr(catalog, "SOURCES", listed)
    monkeypatch.setattr(fetching, "PAUSES_BEFORE_RETRIES", (0, 0))
    monkeypatch.setenv("JAXEPI_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()


def cached_files():
    return sorted(path.name for path in fetching.download_folder().rglob("*") if path.is_file())


def test_downloads_once_and_then_needs_no_files(server, cli):
    assert cli("data", "tidy")[0] == 2 and cached_sources() == []
    status, printed, _ = cli("data", "download")
    assert status == 0 and "Terms: CC0" in printed
    assert cli("data", "tidy")[1].splitlines() == [
        "country,date,deaths,mobility_workplaces",
        "NA,2021-03-01,,-0.05",
        "PE,2021-03-01,4,-0.2",
    ]
    download()
    assert len(server.asked) == 2 and cached_files() == ["d.csv", "m.parquet"]


def test_listing_fetches_nothing(server, cli):
    assert f"{server.address}/deaths/d.csv" in cli("data", "download", "--list")[1]
    assert "Did you mean 'deaths'" in cli("data", "download", "death")[2]
    assert not server.asked


@pytest.mark.parametrize("fault", [503, "cut", "stall", DEATHS.replace(b"4", b"5")])
def test_passing_faults_are_retried(server, monkeypatch, fault):
    monkeypatch.setattr(fetching, "TIMEOUT_SECONDS", 1.0 if fault == "stall" else 30)
    server.faults = [fault]
    assert (download(["deaths"])[0] / "d.csv").read_bytes() == DEATHS


@pytest.mark.parametrize(
    ("name", "fault", "message"),
    [
        ("deaths", 404, "404"),
        ("deaths", b"other", "checksum"),
        ("mobility", "cut", "broke off"),
        ("mobility", b"<html>Sign in to this network</html>", "web page"),
        ("mobility", b"Too many requests\nTry later\n", "not the expected data"),
    ],
)
def test_a_broken_download_never_enters_the_cache(server, name, fault, message):
    server.faults = [fault] * 3
    with pytest.raises(InputError, match=f"{name}: {server.address}.*{message}.*--data"):
        download([name])
    assert cached_files() == [] and cached_sources() == []


def test_a_failure_stops_no_other_source_and_spoils_no_earlier_copy(server):
    server.faults = [404]
    with pytest.raises(InputError):
        download()
    assert [folder.name for folder in cached_sources()] == ["mobility"]
    server.faults = ["cut"] * 3
    with pytest.raises(InputError):
        download(["mobility"], refresh=True)
    assert read_data(cached_sources()).countries == ["NA", "PE"]


def test_offline_names_the_file_and_how_to_pass_it(server):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"offline.*--data d\.csv"):
            download(["deaths"], mirror=f"http://127.0.0.1:{unanswered.getsockname()[1]}")


def test_the_pinned_bis_files(shared, server, monkeypatch):
    folder = shared / "reference/bis/published"
    published = dict(
        line.split()[::-1] for line in (folder / "SHA256SUMS").read_text().splitlines()
    )
    monkeypatch.setattr(catalog, "SOURCES", [BIS])
    for file in BIS.files:
        assert file.sha256 == published[file.address.removeprefix(f"{catalog.BIS}/")]
        server.files[f"/bis/{file.name}"] = (folder / file.name).read_bytes()
    dataset = read_data(download(mirror=server.address), country="DE")
    assert dataset.fact("DE", "contracted_people") == 192_204_000


def test_one_source_may_be_named_without_a_list():
    assert [source.name for source in catalog.chosen_sources("jhu")] == ["jhu"]


def serve(server, monkeypatch, name, paths):
    """Serve a real source from these copies, and fetch it."""
    monkeypatch.setattr(catalog, "SOURCES", [source := REAL[name]])
    for file, path in zip(source.files, paths, strict=True):
        content = path.read_bytes()
        content = gzip.decompress(content) if path.suffix == ".gz" else content
        server.files[f"/{name}/{file.name}"] = content
    return download(mirror=server.address)


def test_the_pinned_population_files(shared, server, monkeypatch):
    paths = [shared / "cases/files" / name for name in ("popM.txt", "popF.txt")]
    assert all(file.sha256 for file in REAL["population"].files)
    people = read_data(serve(server, monkeypatch, "population", paths)).facts["population"]
    by_code = 1000 * pd.concat(map(pd.read_table, paths)).groupby("country_code")["2020"].sum()
    places = {"DE": 276, "FM": 583, "Micronesia (954)": 954, "Latin America and the Caribbean": 904}
    assert list(people[list(places)]) == pytest.approx(list(by_code[list(places.values())]))
    assert len(people) == len(by_code) - 1 and people["DE"] == 83_783_945


def test_copies_of_the_johns_hopkins_files(shared, server, monkeypatch):
    paths = sorted(shared.glob("data/jhu/*.gz"))
    dataset = read_data(serve(server, monkeypatch, "jhu", paths), country="DE")
    for name, path in zip(("cases", "deaths"), paths, strict=True):
        last = pd.read_csv(path, index_col="Country/Region").loc["Germany"].iloc[-1]
        assert dataset.total("DE", name).iloc[-1] == last


@pytest.mark.parametrize(
    ("name", "copy", "series", "title", "scale"),
    [
        ("owid", "owid/owid-covid-data_2021-04.csv.gz", "icu", "icu_patients", 1),
        (
            *("mobility", "mobility/Global_Mobility_Report_national.csv.gz", "mobility_parks"),
            *("parks_percent_change_from_baseline", 0.01),
        ),
    ],
)
def test_copies_of_the_big_files(shared, server, monkeypatch, name, copy, series, title, scale):
    path = shared / "data" / copy
    cached = read_data(serve(server, monkeypatch, name, [path]), country="DE").series("DE")
    rows = pd.read_csv(path, index_col="date", parse_dates=True, low_memory=False)
    expected = scale * rows[(rows == "Germany").any(axis=1)][title].dropna()
    assert len(expected) and cached[series].dropna().to_dict() == pytest.approx(expected.to_dict())
    pd.testing.assert_frame_equal(cached, read_data(path, country="DE").series("DE")[list(cached)])


@pytest.mark.parametrize("cut", [GOOGLE[:-2], GOOGLE[: GOOGLE.index(b"NA,")]])
def test_a_file_of_unstated_length_that_is_cut_off_is_fetched_again(server, cut):
    server.states_length, server.faults = False, [cut]
    assert list(read_data(download("mobility")).table["mobility_workplaces"]) == [-0.05, -0.2]


def test_a_file_that_always_stops_in_the_middle_of_a_line_is_not_cached(server):
    server.states_length, server.faults = False, ["cut"] * 3
    with pytest.raises(InputError, match="cut off"):
        download("mobility")
    assert cached_files() == []
