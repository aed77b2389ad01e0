"""From a path to the streams of bytes inside it, recognised by content and held to the limits."""

import bz2
import dataclasses
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Literal, TypeAlias

from jaxepi.core import limits
from jaxepi.core.errors import InputError
from jaxepi.core.progress import progress
from jaxepi.data.messages import NotDataError

ByteStream: TypeAlias = IO[bytes] | io.BufferedIOBase

CHUNK_BYTES = 8 * limits.MB
PROGRESS_FROM_BYTES = 20 * limits.MB
COMPRESSIONS: dict[bytes, Callable[..., ByteStream]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
PARQUET = b"PAR1"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
DEEPEST_PACKING = 3
DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)
PROSE_NAMES = ("readme", "license", "licence", "copying", "sha256sums", "changelog", "notice")
OTHER_SUFFIXES = {
    *(".md", ".rst", ".pdf", ".html", ".docx", ".json", ".yaml", ".yml", ".toml", ".py", ".r"),
    *(".ipynb", ".png", ".jpg", ".svg", ".sha256", ".md5", ".log", ".ini", ".part"),
}


@dataclasses.dataclass(frozen=True)
class FileMember:
    """One file's worth of bytes: a `workbook` or `parquet` to seek in, or `text` in chunks."""

    name: str
    kind: Literal["workbook", "parquet", "text"]
    file: ByteStream | None = None
    chunks: Iterator[bytes] = dataclasses.field(default_factory=lambda: iter(()))


def is_hidden(name: str) -> bool:
    """Whether a file or folder is one of those that systems and spreadsheets leave behind."""
    return name.startswith((".", "~$", "__"))


def is_not_data(name: str) -> bool:
    """Whether a name in a folder or archive is that of prose, code or an image."""
    lower = name.lower()
    return lower.startswith(PROSE_NAMES) or PurePosixPath(lower).suffix in OTHER_SUFFIXES


def open_members(path: Path) -> Iterator[FileMember]:
    """The files inside a file, or the file itself. Use each before asking for the next."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    with file:
        if not file.seekable():
            content = _Unpacker(str(path), limits.FILE_BYTES).whole(file, b"")
            yield from _Unpacker(str(path), len(content.getbuffer())).members(str(path), content)
            return
        size = path.stat().st_size
        if size > limits.FILE_BYTES:
            raise limits.too_large(path, "the file", limits.FILE_BYTES)
        if size < PROGRESS_FROM_BYTES:
            yield from _Unpacker(str(path), size).members(str(path), file)
            return
        with progress(f"Reading {path.name}", size) as advance:
            unpacker = _Unpacker(str(path), size, file.tell, advance)
            yield from unpacker.members(str(path), file)


@dataclasses.dataclass
class _Unpacker:
    """Unpacks one file recursively, counting bytes so that a decompression bomb is stopped."""

    source: str
    packed: int
    position: Callable[[], int] = int
    advance: Callable[[float], None] = lambda amount: None
    unpacked: int = 0
    shown: int = 0

    def members(self, name: str, stream: ByteStream, depth: int = 0) -> Iterator[FileMember]:
        if depth > DEEPEST_PACKING:
            raise InputError(f"{name}: packed over {DEEPEST_PACKING} levels deep. Unpack it first.")
        head = self.read(stream, 8)
        for mark, unpack in COMPRESSIONS.items():
            if head.startswith(mark):
                stream.seek(0)
                yield from self.members(name, unpack(stream), depth + 1)
                return
        if head.startswith(OLD_EXCEL):
            raise InputError(
                f"{name}: this is an old (.xls) or password-protected Excel file. "
                "Save it as .xlsx or CSV."
            )
        if head.startswith((*ZIP, PARQUET)):
            file = self.whole(stream, head) if depth else stream
            if head.startswith(PARQUET):
                yield FileMember(name, "parquet", file)
            else:
                yield from self.archive(name, file, depth)
        else:
            yield FileMember(name, "text", chunks=self.chunks(stream, head))

    def archive(self, name: str, file: ByteStream, depth: int) -> Iterator[FileMember]:
        try:
            archive = zipfile.ZipFile(file)
        except DAMAGE as error:
            raise self.damaged(error) from error
        size = sum(entry.file_size for entry in archive.infolist())
        self.check(size)
        if "xl/workbook.xml" in archive.namelist():
            if size > limits.WORKBOOK_UNPACKED_BYTES:
                raise limits.too_large(name, "the workbook", limits.WORKBOOK_UNPACKED_BYTES)
            yield FileMember(name, "workbook", file)
            return
        if {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
            raise NotDataError(f"{name}: this office format is not read. Save it as .xlsx or CSV.")
        if len(archive.infolist()) > limits.FILES:
            raise InputError(f"{name}: over the limit of {limits.FILES:,} files. Unpack a few.")
        for entry in archive.infolist():
            parts = PurePosixPath(entry.filename).parts
            if not parts or entry.is_dir() or any(map(is_hidden, parts)) or is_not_data(parts[-1]):
                continue
            try:
                stream = archive.open(entry)
            except DAMAGE as error:
                raise self.damaged(error) from error
            yield from self.members(f"{name}/{entry.filename}", stream, depth + 1)

    def chunks(self, stream: ByteStream, head: bytes) -> Iterator[bytes]:
        chunk = head + self.read(stream, CHUNK_BYTES)
        while chunk:
            yield chunk
            chunk = self.read(stream, CHUNK_BYTES)

    def whole(self, stream: ByteStream, head: bytes) -> io.BytesIO:
        content = io.BytesIO()
        for chunk in self.chunks(stream, head):
            content.write(chunk)
            if content.tell() > limits.IN_MEMORY_BYTES:
                raise limits.too_large(
                    self.source, "a piped or nested file", limits.IN_MEMORY_BYTES
                )
        content.seek(0)
        return content

    def read(self, stream: ByteStream, size: int) -> bytes:
        try:
            chunk = stream.read(size)
        except DAMAGE as error:
            raise self.damaged(error) from error
        self.unpacked += len(chunk)
        self.check(self.unpacked)
        position = self.position()
        self.advance(max(0, position - self.shown))
        self.shown = max(position, self.shown)
        return chunk

    def check(self, unpacked: int) -> None:
        by_ratio = max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * self.packed)
        if unpacked > (limit := min(limits.UNPACKED_BYTES, by_ratio)):
            raise limits.too_large(self.source, "the unpacked size of this archive", limit)

    def damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.source}: cannot be unpacked; it is damaged, cut short or encrypted ({error}). "
            "Get it again, or unpack it yourself."
        )
