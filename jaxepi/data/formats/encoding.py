"""Character encodings: detecting which one some bytes are in, and decoding them."""

import codecs
import re
import unicodedata

from jaxepi.core.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WESTERN_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
OTHER_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1256", "cp874"]
USUAL_ACCENTS = frozenset("àáâãäåæçèéêëíîïñóôõöøùúûüßÅÄÉÎÖÜØ€£°–—’“”\xa0")
SAMPLE_BYTES = 65_536
# What editing a UTF-8 file in an older program leaves.
MIXED = "mostly UTF-8, partly cp1252"
TELLTALE_WORDS = {"cp932": r"[ぁ-ヶ]{2}", "cp1251": r"\b[А-Я][а-я]{3,}\b"}


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """A codec error handler that reads the offending bytes as cp1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("jaxepi-cp1252", _as_cp1252)


def detect_encoding(head: bytes, source: object, given: str | None = None) -> str:
    """The encoding of a file that begins with `head`. A byte-order mark overrules `given`."""
    if given is not None:
        given = _canonical_name(given)
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if given is not None:
        return given
    if b"\0" in head[:200]:
        return _unmarked_utf16(head[:200], source)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < SAMPLE_BYTES)
    except UnicodeDecodeError:
        return guess_code_page(head)
    return "utf-8"


def is_guess(encoding: str) -> bool:
    """Whether an encoding is a legacy code page, which bytes can only suggest."""
    return not encoding.startswith("utf")


def guess_code_page(content: bytes) -> str:
    """The likeliest legacy code page of bytes that are not UTF-8."""
    lines = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    as_utf8 = lines.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return MIXED
    for page, word in TELLTALE_WORDS.items():
        text = lines.decode(page, "replace")
        if "\ufffd" not in text and 2 * len(re.findall(word, text)) > lines.count(b"\n"):
            return page
    runs = re.findall(rb"[\x80-\xff]+", lines)
    # Western accents come one at a time; other scripts fill whole words.
    if sum(map(len, runs)) > 2 * len(runs):
        from charset_normalizer import from_bytes

        best = from_bytes(lines[:SAMPLE_BYTES], cp_isolation=OTHER_CODE_PAGES).best()
        if best is not None:
            return best.encoding
    accents = b"".join(runs)
    return max(
        WESTERN_CODE_PAGES,
        key=lambda page: sum(letter in USUAL_ACCENTS for letter in accents.decode(page, "replace")),
    )


def make_decoder(encoding: str, errors: str = "strict") -> codecs.IncrementalDecoder:
    if encoding == MIXED:
        encoding, errors = "utf-8", "jaxepi-cp1252"
    return codecs.getincrementaldecoder(encoding)(errors)


def decode_text(content: bytes, source: object, given: str | None = None) -> str:
    """A whole small file as text."""
    encoding = detect_encoding(content, source, given)
    try:
        text = make_decoder(encoding).decode(content, final=True)
        return unicodedata.normalize("NFC", text).lstrip("\ufeff")
    except UnicodeError as error:
        raise decoding_error(source, encoding) from error


def decoding_error(source: object, encoding: str) -> InputError:
    return InputError(
        f"{source}: the text is not valid {encoding}. Save it as UTF-8, "
        "or name its encoding with --encoding."
    )


def _canonical_name(encoding: str) -> str:
    try:
        "".encode(encoding)
        b"a".decode(encoding, "ignore")
        return codecs.lookup(encoding).name
    except (LookupError, ValueError) as error:
        raise InputError(
            f"Unknown encoding '{encoding}'. Usual ones are utf-8, utf-16, cp1252 and latin-1."
        ) from error


def _unmarked_utf16(head: bytes, source: object) -> str:
    """UTF-16 without a byte-order mark: Latin text has a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(f"{source}: this is a binary file, not text. Save it as UTF-8 text.")
