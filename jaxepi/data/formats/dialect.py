"""How a table was written: its separator, its quotes, and which row holds the titles."""

import csv
import dataclasses
import itertools
import re

from jaxepi.data.cells import NUMERAL
from jaxepi.data.parse.age_bands import parse_band
from jaxepi.data.vocabulary import AGE_TITLES, is_usual_title, title_key

SAMPLE_LINES = 60
LONGEST_HEADING_ROWS = 30
SAMPLE_CELLS = 40
# Commas come last because they also turn up inside the numbers of the other dialects.
DELIMITERS = ("\t", ";", "|", ",")
SPACES = " "


@dataclasses.dataclass(frozen=True)
class Dialect:
    """What is needed to parse a delimited file's rows."""

    delimiter: str
    quote: str
    titles: list[str]
    heading: str  # whatever stands above the titles
    first_line: int  # how many lines precede the first row of data


def sniff_dialect(lines: list[str], delimiter: str | None, quote: str | None) -> Dialect:
    """The dialect of a file that begins with `lines`, of which one at least is not blank."""
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?[,;\s]*', lines[0], re.IGNORECASE):
        delimiter, lines = delimiter or declared[1], ["", *lines[1:]]
    quote = quote or _sniff_quote(lines)
    if plain := _sniff_simple(lines, delimiter, quote):
        return plain
    records, ends = _join_wrapped_lines(lines, quote)
    delimiter = delimiter or _sniff_delimiter(records, quote)
    rows = [split_record(record, delimiter, quote) for record in records]
    header = find_header(rows)
    titles = _with_row_names(rows[header], rows[header + 1 :])
    return Dialect(delimiter, quote, titles, " ".join(records[:header]), ends[header])


def _sniff_simple(lines: list[str], given: str | None, quote: str) -> Dialect | None:
    """The quick way, for usual titles on the first line and rows of the same width below."""
    present = [delimiter for delimiter in DELIMITERS if delimiter in lines[0]]
    if len(present) != 1 or given not in (None, present[0]) or lines[0].count(quote) % 2:
        return None
    titles, *rows = (split_record(line, present[0], quote) for line in lines[:4])
    usual = {title for title in titles[:SAMPLE_CELLS] if is_usual_title(title)}
    if len(usual) < 2 or any(len(row) != len(titles) for row in rows):
        return None
    return Dialect(present[0], quote, titles, "", 1)


def split_record(record: str, delimiter: str, quote: str) -> list[str]:
    """The cells of one record. A quote that is never closed is dropped and shifts nothing."""
    if delimiter == SPACES:
        record = record.strip()
    if record.count(quote) % 2 == 0:
        try:
            reader = csv.reader(
                [record], delimiter=delimiter, quotechar=quote, skipinitialspace=True
            )
            return [cell.strip() for cell in next(reader)]
        except csv.Error:
            pass
    return [cell.strip().strip(quote) for cell in record.split(delimiter)]


def find_header(rows: list[list[str]]) -> int:
    """Of the nearly full rows at the top, the one that reads most like titles."""
    filled = [list(filter(None, row)) for row in rows]
    most = max(map(len, filled))
    enough = min(most, max(2, most / 2))
    full = [n for n, cells in enumerate(filled) if len(cells) >= enough and not _is_comment(cells)]
    scores = {}
    for number in full[:LONGEST_HEADING_ROWS]:
        cells = filled[number][:SAMPLE_CELLS]
        words = [cell for cell in cells if not NUMERAL.fullmatch(cell)]
        usual = len(
            {word for word in words if is_usual_title(word) or title_key(word) in AGE_TITLES}
        )
        is_wider = len(filled[number]) > len(filled[full[0]])
        if number == full[0] or len(words) == len(cells) or (usual and is_wider):
            scores[number] = (usual, len(filled[number]), -number)
    # Titles further down count only if no data of the same shape come before them.
    first_data = len(rows)
    for number, following in itertools.pairwise(full[1:]):
        are_data = number not in scores and following not in scores
        if are_data and len(filled[number]) >= len(filled[full[0]]) >= most - 1:
            first_data = number
            break
    return max((n for n in scores if n < first_data), key=scores.__getitem__, default=0)


def _is_comment(cells: list[str]) -> bool:
    if not cells or not cells[0].startswith("#"):
        return False
    return not (len(cells) > 1 and any(map(is_usual_title, cells[:2])))


def _sniff_quote(lines: list[str]) -> str:
    single = re.compile(r"(^|[,;\t|])'[^']*'($|[,;\t|])")
    text = "".join(lines)
    uses_single = "'" in text and '"' not in text and any(map(single.search, lines))
    return "'" if uses_single else '"'


def _join_wrapped_lines(lines: list[str], quote: str) -> tuple[list[str], list[int]]:
    """Lines, joined where a quoted cell wraps, and the number of the line on which each ends."""
    records, ends, start = [], [], 0
    while start < len(lines):
        stop = start + 1
        if lines[start].count(quote) % 2:
            for line in range(start + 1, min(start + 4, len(lines))):
                if "".join(lines[start : line + 1]).count(quote) % 2 == 0:
                    stop = line + 1
                    break
        records.append(" ".join(lines[start:stop]))
        ends.append(stop)
        start = stop
    return records, ends


def _sniff_delimiter(records: list[str], quote: str) -> str:
    """The first delimiter that splits most records, and leaves numbers whole."""
    rows_split, numerals = {}, {}
    for delimiter in (*DELIMITERS, SPACES):
        present = (record[:2000] for record in records if delimiter in record)
        rows = [row for record in present if len(row := split_record(record, delimiter, quote)) > 1]
        rows_split[delimiter] = len(rows)
        numerals[delimiter] = sum(bool(NUMERAL.fullmatch(cell)) for row in rows for cell in row)
    most_rows = max(rows_split[delimiter] for delimiter in DELIMITERS)
    most_numerals = max(numerals[delimiter] for delimiter in DELIMITERS)
    if most_rows <= rows_split[SPACES] / 2 and numerals[SPACES] >= rows_split[SPACES] > 1:
        return SPACES
    for delimiter in DELIMITERS:
        if rows_split[delimiter] > most_rows / 2 and numerals[delimiter] >= most_numerals / 3:
            return delimiter
    return ","


def _with_row_names(titles: list[str], rows: list[list[str]]) -> list[str]:
    """R's `write.table` leaves out the title of its first column; put a blank one back."""
    rows = [row for row in rows if any(row)]
    if len(rows) < 2 or max(map(len, rows)) != len(titles) + 1 or not rows[0][-1]:
        return titles
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    named = not any(NUMERAL.fullmatch(row[0]) for row in rows) and not is_usual_title(titles[0])
    mirrored = bool(parse_band(titles[0])) and rows[0][0] == titles[0]  # a matrix by age
    lacks_first = titles[0] and len(rows[0]) > len(titles) and (numbered or named or mirrored)
    return ["", *titles] if lacks_first else titles
