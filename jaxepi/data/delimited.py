"""Text tables, read a piece at a time: by Arrow where a piece is regular, else line by line."""

import csv
import io
import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jaxepi.core.errors import InputError
from jaxepi.data import limits
from jaxepi.data.cells import FOOTNOTE, Table, piece_of_rows, with_lines
from jaxepi.data.decoding import decoder_of, detect_encoding, guess_code_page, is_guess, undecodable
from jaxepi.data.dialect import SAMPLE_LINES, SPACES, Dialect, sniff
from jaxepi.data.remarks import Log, NotDataError


def open_text(
    name: str,
    pieces: Iterator[bytes],
    log: Log,
    *,
    encoding: str | None,
    delimiter: str | None,
    quote: str | None,
) -> Table:
    blocks = _whole_lines(name, _as_utf8(name, pieces, encoding, log))
    head = next(blocks, b"")
    blank_lines = head[: len(head) - len(head.lstrip())].count(b"\n")
    lines = head.split(b"\n", blank_lines + SAMPLE_LINES)[: blank_lines + SAMPLE_LINES]
    if not head.strip():
        raise NotDataError(f"{name}: the file is empty.")
    if (
        head.lstrip()[:9]
        .lower()
        .startswith((b"<!doctype", b"<html", b"<?xml", b'{"', b"[{", b"{\n", b"[\n", b"%pdf"))
    ):
        raise NotDataError(
            f"{name}: this is a web page, PDF or JSON, not a table. Export it as CSV."
        )
    dialect = sniff([line.decode() for line in lines[blank_lines:]], delimiter, quote)
    skipped = blank_lines + dialect.first_line
    body = b"".join(head.split(b"\n", skipped)[skipped:])
    rows = _Parser(name, dialect, log).pieces(itertools.chain([body], blocks), skipped + 1)
    return Table(name, dialect.titles, rows, dialect.heading, dialect.delimiter)


def _as_utf8(name: str, pieces: Iterator[bytes], given: str | None, log: Log) -> Iterator[bytes]:
    first = next(pieces, b"")
    try:
        encoding = detect_encoding(first, name, given)
    except InputError as error:
        raise (error if given else NotDataError(str(error))) from error
    decoder = decoder_of(encoding)
    ascii_so_far = True
    for piece in itertools.chain([first], pieces, [b""]):
        if encoding == "utf-8" and ascii_so_far and piece.isascii():
            yield piece
            continue
        try:
            text = decoder.decode(piece, final=not piece)
        except UnicodeError as error:
            if given or encoding != "utf-8" or not ascii_so_far:
                raise undecodable(name, encoding) from error
            encoding = guess_code_page(piece)
            decoder = decoder_of(encoding, "replace")
            text = decoder.decode(piece)
        ascii_so_far = False
        yield text.replace("\ufeff", "").encode(errors="replace")
    if is_guess(encoding) and not given:
        log.warnings.add(
            f"Text that is not UTF-8 was read as {encoding}; if names look wrong, give --encoding",
            name,
        )


def _whole_lines(name: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The same text with plain line ends, cut between records. Only the last may lack an end."""
    rest = b""
    for piece, following in itertools.pairwise(itertools.chain(filter(None, pieces), [b""])):
        text = rest + piece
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
    starts = range(0, len(text) - limits.LINE_BYTES, limits.LINE_BYTES // 2)
    return any(
        all(text.find(end, start, start + limits.LINE_BYTES) < 0 for end in (b"\n", b"\r"))
        for start in starts
    )


def _last_record_end(text: bytes) -> int:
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


class _Parser:
    def __init__(self, name: str, dialect: Dialect, log: Log) -> None:
        self.name, self.dialect, self.log = name, dialect, log
        self.width = len(dialect.titles)

    def pieces(self, blocks: Iterator[bytes], line: int) -> Iterator[pa.Table]:
        for block in filter(None, blocks):
            lines = block.count(b"\n") + (not block.endswith(b"\n"))
            regular = self.regular(block)
            if regular is not None and len(regular) == lines:
                yield with_lines(regular.columns, np.arange(line, line + lines))
            else:
                yield piece_of_rows(list(self.rows(block.decode(), line)), self.width)
            line += lines

    def regular(self, block: bytes) -> pa.Table | None:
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

    def rows(self, text: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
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
