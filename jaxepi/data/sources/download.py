"""Fetch the public sources into a cache. Only a file that is whole and readable enters it."""

import hashlib
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from jaxepi.core import compiling, limits
from jaxepi.core.errors import InputError
from jaxepi.core.progress import progress
from jaxepi.data.sources.catalog import PublicSource, RemoteFile, chosen_sources

TIMEOUT_SECONDS = 30.0
PAUSES_BEFORE_RETRIES = (1.0, 4.0)
CHUNK_BYTES = 256 * 1024
WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class FetchError(Exception):
    """Why one file could not be had."""


class TransientError(FetchError):
    """A fault that another attempt may not meet."""


def download_folder() -> Path:
    """Where the public sources are cached."""
    return compiling.cache_folder() / "data"


def cached_sources() -> list[Path]:
    """The folder of each source that has been downloaded whole."""
    folders = []
    for source in chosen_sources(None):
        if all(_cache_path(source, file).is_file() for file in source.files):
            folders.append(download_folder() / source.name)
    return folders


def download(
    sources: str | Sequence[str] | None = None, *, refresh: bool = False, mirror: str | None = None
) -> list[Path]:
    """Fetch the named sources, or all, and return their folders.

    A source that fails does not stop the others; the error at the end says what to get by hand.
    """
    chosen, problems = chosen_sources(sources), []
    for source in chosen:
        for file in source.files:
            if _cache_path(source, file).is_file() and not refresh:
                continue
            address = f"{mirror.rstrip('/')}/{source.name}/{file.name}" if mirror else file.address
            try:
                _install(file, address, _cache_path(source, file))
            except FetchError as error:
                problems.append(_failure_message(source, address, error))
                break
    if problems:
        raise InputError("\n".join(problems))
    return [download_folder() / source.name for source in chosen]


def _cache_path(source: PublicSource, file: RemoteFile) -> Path:
    path = download_folder() / source.name / file.name
    return path.with_suffix(".parquet") if file.is_big else path


def _failure_message(source: PublicSource, address: str, error: FetchError) -> str:
    if len(source.files) == 1:
        remedy = f"Get it another way, and pass it with --data {source.files[0].name}"
    else:
        remedy = (
            f"Put the {len(source.files)} files that `jaxepi data download {source.name} --list` "
            "names in a folder, and pass it with --data FOLDER"
        )
    return f"{source.name}: {address} could not be downloaded: {error}. {remedy}"


def _install(file: RemoteFile, address: str, target: Path) -> None:
    """Fetch and check a file in a temporary folder, then move it into the cache atomically."""
    from jaxepi.data.sources.extract import check_readable, write_national_extract

    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=download_folder()) as staging:
            path = Path(staging, file.name)
            _fetch_with_retries(address, path, file.sha256)
            try:
                path = write_national_extract(path) if file.is_big else path
                check_readable(path)
            except InputError as error:
                reason = str(error).replace(str(path), file.name).partition(". ")[0].rstrip(".")
                raise FetchError(f"what came is not the expected data ({reason})") from error
            path.replace(target)
    except OSError as error:
        raise InputError(
            f"{download_folder()}: cannot be written ({error.strerror}). "
            "Free some space, or set JAXEPI_CACHE to another folder."
        ) from error


def _fetch_with_retries(address: str, path: Path, sha256: str | None) -> None:
    unconfirmed: set[str] = set()
    for pause in PAUSES_BEFORE_RETRIES:
        try:
            return _fetch(address, path, sha256, unconfirmed)
        except TransientError:
            time.sleep(pause)
    return _fetch(address, path, sha256, unconfirmed)


def _fetch(address: str, path: Path, sha256: str | None, unconfirmed: set[str]) -> None:
    """`unconfirmed` has the checksums of earlier attempts that may have been cut off."""
    import requests

    digest = hashlib.sha256()
    try:
        with requests.get(address, stream=True, timeout=TIMEOUT_SECONDS) as reply:
            if reply.status_code != 200:
                kind = TransientError if reply.status_code in WORTH_RETRYING else FetchError
                raise kind(f"the server answered {reply.status_code} {reply.reason}")
            length = reply.headers.get("Content-Length", "")
            size = int(length) if length.isdigit() else None
            is_framed = size is not None or "chunked" in reply.headers.get("Transfer-Encoding", "")
            with path.open("wb") as file, progress(f"Downloading {path.name}", size) as advance:
                received = 0
                for chunk in reply.iter_content(CHUNK_BYTES):
                    file.write(chunk)
                    digest.update(chunk)
                    advance(reply.raw.tell() - received)
                    received = reply.raw.tell()
                    if max(size or 0, file.tell()) > limits.FILE_BYTES:
                        raise FetchError(f"it is over {limits.format_size(limits.FILE_BYTES)}")
            if size is not None and received < size:
                raise TransientError("the connection broke off")
    except requests.exceptions.ChunkedEncodingError as error:
        raise TransientError("the connection broke off") from error
    except (requests.ConnectionError, requests.Timeout) as error:
        raise TransientError("the server does not answer, or you are offline") from error
    except requests.RequestException as error:
        raise FetchError(str(error).rstrip(".?")) from error
    if sha256 not in (None, digest.hexdigest()):
        raise TransientError("its checksum is not the pinned one")
    if sha256 is None and not is_framed:
        # The server only closed the connection, as a broken one does too.
        if path.suffix == ".csv" and not _ends_a_line(path):
            raise TransientError("it stops in the middle of a line, so it was cut off")
        if digest.hexdigest() not in unconfirmed:
            unconfirmed.add(digest.hexdigest())
            raise TransientError("no two attempts gave the same file, so it may be cut off")


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        return file.read() in (b"\n", b"\r")
