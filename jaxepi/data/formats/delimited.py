"""Text tables, read a chunk at a time: by Arrow where a chunk is regular, else line by line."""

import csv
import io
import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jaxepi.core import limits
from jaxepi.core.errors import InputError
from jaxepi.data.cells import FOOTNOTE, LazyTable, add_line_numbers, chunk_of_rows
from jaxepi.data.formats.dialect import SAMPLE_LINES, SPACES, Dialect, sniff_dialect
from jaxepi.data.formats.encoding import (
    decoding_error,
    detect_encoding,
    guess_code_page,
    is_guess,
    make_decoder,
)
from jaxepi.data.messages import MessageLog, NotDataError

# How HTML, XML, JSON and PDF files begin, in lower case.
OTHER_FORMATS = (b"<!doctype", b"<html", b"<?xml", b'{"', b"[{", b"{\n", b"[\n", b"%pdf")


def open_text(
    name: str,
    chunks: Iterator[bytes],
    log: MessageLog,
    *,
    encoding: str | None,
    delimiter: str | None,
    quote: str | None,
) -> LazyTable:
    """A table from chunks of bytes. What is not given of its dialect is detected."""
    blocks = _whole_lines(name, _as_utf8(name, chunks, encoding, log))
    head = next(blocks, b"")
    blank_lines = head[: len(head) - len(head.lstrip())].count(b"\n")
    lines = head.split(b"\n", blank_lines + SAMPLE_LINES)[: blank_lines + SAMPLE_LINES]
    if not head.strip():
        raise NotDataError(f"{name}: the file is empty.")
    if head.lstrip()[:9].lower().startswith(OTHER_FORMATS):
        raise NotDataError(
            f"{name}: this is a web page, PDF or JSON, not a table. Export it as CSV."
        )
    dialect = sniff_dialect([line.decode() for line in lines[blank_lines:]], delimiter, quote)
    skipped = blank_lines + dialect.first_line
    body = b"".join(head.split(b"\n", skipped)[skipped:])
    rows = _ChunkParser(name, dialect, log).chunks(itertools.chain([body], blocks), skipped + 1)
    return LazyTable(name, dialect.titles, rows, dialect.heading, dialect.delimiter)


def _as_utf8(
    name: str, chunks: Iterator[bytes], given: str | None, log: MessageLog
) -> Iterator[bytes]:
    """The chunks in UTF-8. A file that begins as ASCII may still prove to be in a code page."""
    first = next(chunks, b"")
    try:
        encoding = detect_encoding(first, name, given)
    except InputError as error:
        raise (error if given else NotDataError(str(error))) from error
    decoder = make_decoder(encoding)
    ascii_so_far = True
    for chunk in itertools.chain([first], chunks, [b""]):
        if encoding == "utf-8" and ascii_so_far and chunk.isascii():
            yield chunk
            continue
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            if given or encoding != "utf-8" or not ascii_so_far:
                raise decoding_error(name, encoding) from error
            encoding = guess_code_page(chunk)
            decoder = make_decoder(encoding, "replace")
            text = decoder.decode(chunk)
        ascii_so_far = False
        yield text.replace("\ufeff", "").encode(errors="replace")
    if is_guess(encoding) and not given:
        log.warnings.add(
            f"Text that is not UTF-8 was read as {encoding}; if names look wrong, give --encoding",
            name,
        )


def _whole_lines(name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text with plain line ends, cut between records. Only the last may lack an end."""
    rest = b""
    for chunk, following in itertools.pairwise(itertools.chain(filter(None, chunks), [b""])):
        text = rest + chunk
        if not following:
            rest, text = b"", text.rstrip(b"\x1a")
        else:
            cut = _last_record_end(text)
            text, rest = text[:cut], text[cut:]
        if len(rest) > limits.LINE_BYTES or _has_long_line(text):
            raise limits.too_large(name, "one line", limits.LINE_BYTES)
        if b"\0" in text:
            raise InputError(f"{name}: the text holds zero bytes, so it is damaged. Get it again.")
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if text:
            yield text


def _has_long_line(text: bytes) -> bool:
    for start in range(0, len(text) - limits.LINE_BYTES, limits.LINE_BYTES // 2):
        stop = start + limits.LINE_BYTES
        if text.find(b"\n", start, stop) < 0 and text.find(b"\r", start, stop) < 0:
            return True
    return False


def _last_record_end(text: bytes) -> int:
    """The position after the last line end that is outside quotes."""
    line_end = b"\n" if b"\n" in text else b"\r"
    last = cut = text.rfind(line_end) + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    for _ in range(SAMPLE_LINES):
        if quotes % 2 == 0 or not cut:
            return cut
        earlier = text.rfind(line_end, 0, cut - 1) + 1
        quotes -= text.count(b'"', earlier, cut)
        cut = earlier
    return last


class _ChunkParser:
    """Turns blocks of whole lines into the chunks of a `LazyTable`."""

    def __init__(self, name: str, dialect: Dialect, log: MessageLog) -> None:
        self.name, self.dialect, self.log = name, dialect, log
        self.width = len(dialect.titles)

    def chunks(self, blocks: Iterator[bytes], line: int) -> Iterator[pa.Table]:
        for block in filter(None, blocks):
            lines = block.count(b"\n") + (not block.endswith(b"\n"))
            regular = self.parse_with_arrow(block)
            if regular is not None and len(regular) == lines:
                yield add_line_numbers(regular.columns, np.arange(line, line + lines))
            else:
                yield chunk_of_rows(list(self.parse_by_line(block.decode(), line)), self.width)
            line += lines

    def parse_with_arrow(self, block: bytes) -> pa.Table | None:
        """The fast path; None if the block is ragged, or in a dialect that Arrow lacks."""
        delimiter, quote = self.dialect.delimiter, self.dialect.quote
        if delimiter == SPACES or (
            quote.encode() in block and f"{delimiter} {quote}".encode() in block
        ):
            return None
        names = [str(column) for column in range(self.width)]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter, quote_char=quote, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def parse_by_line(self, text: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number. Slow, but it can say what is wrong and where."""
        delimiter, quote = self.dialect.delimiter, self.dialect.quote
        lines = map(str.strip, io.StringIO(text)) if delimiter == SPACES else io.StringIO(text)
        reader = csv.reader(lines, delimiter=delimiter, quotechar=quote, skipinitialspace=True)
        line, short = first_line, []
        try:
            for row in reader:
                next_line = first_line + reader.line_num
                if next_line > line + 1:
                    self.check_wrapped(row, line)
                if any(row) and not FOOTNOTE.match(row[0]):
                    if any(cell.strip() for cell in row[self.width :]):
                        raise self.too_many_cells(row, line)
                    if 1 < len(row) < self.width and any(self.dialect.titles[len(row) :]):
                        short.append(line)
                    yield line, row
                line = next_line
        except csv.Error as error:
            raise self.unclosed_quote(line) from error
        self.report_short(short, None if text.endswith("\n") else line - 1)

    def check_wrapped(self, row: list[str], line: int) -> None:
        """A cell may run over several lines, but not over what look like rows of the table."""
        swallowed = (text for cell in row for text in cell.split("\n")[1:])
        if len(row) < self.width or any(
            text.count(self.dialect.delimiter) >= max(1, self.width - 1) for text in swallowed
        ):
            raise self.unclosed_quote(line)

    def report_short(self, lines: list[int], unfinished_line: int | None) -> None:
        if lines == [unfinished_line]:
            raise InputError(
                f"{self.name}, line {unfinished_line}: the file stops in the middle of a row, so "
                "it was probably cut short. Get it again, or delete that line."
            )
        for line in lines:
            self.log.warnings.add(
                f"{self.name}: rows with too few cells were taken to lack the last ones, on lines",
                line,
            )

    def unclosed_quote(self, line: int) -> InputError:
        return InputError(f"{self.name}, line {line}: a quote is never closed. Close or remove it.")

    def too_many_cells(self, row: list[str], line: int) -> InputError:
        return InputError(
            f"{self.name}, line {line}: {len(row)} cells under {self.width} titles. "
            f"Put quotes round any name or number that holds {self.dialect.delimiter!r}."
        )
