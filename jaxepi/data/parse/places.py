"""Countries by name or code. Any other place keeps its own text.

The list is country_converter's. Its patterns are not used: they are slow, and they take
"England" for the United Kingdom and "Northern Ireland" for Ireland.
"""

import csv
import importlib.util
import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

OTHER_NAMES = {
    "AE": "UAE",
    "AT": "Österreich",
    "BA": "Bosnia|Bosnia-Herzegovina",
    "BE": "Belgique|België",
    "BN": "Brunei",
    "BO": "Bolivia (Plurinational State of)",
    "BQ": "Bonaire Sint Eustatius and Saba|Caribbean Netherlands",
    "BR": "Brasil",
    "CD": "Congo (Kinshasa)|Democratic Republic of Congo|Congo, Dem. Rep.|DRC|Congo - Kinshasa"
    "|Congo, Democratic Republic of the|Dem. Rep. Congo|Dem. Republic of the Congo",
    "CG": "Congo|Congo (Brazzaville)|Congo, Rep.",
    "CH": "Schweiz|Suisse",
    "CI": "Ivory Coast",
    "CN": "Mainland China|China (People's Republic of)",
    "CV": "Cape Verde",
    "CZ": "Czech Republic|Czechia",
    "DE": "Deutschland|Allemagne|Alemania",
    "DK": "Danmark",
    "EG": "Egypt, Arab Rep.",
    "ES": "España|Espagne|Spanien",
    "FK": "Falkland Islands (Malvinas)",
    "FM": "Micronesia|Micronesia (country)|Micronesia (Fed. States of)"
    "|Micronesia (Federated States of)",
    "FO": "Faeroe Islands|Faroe Islands",
    "FR": "Frankreich|Francia",
    "GB": "Great Britain|Britain|U.K.|Royaume-Uni",
    "HK": "China, Hong Kong SAR|Hong Kong SAR|Hong Kong SAR, China",
    "IR": "Iran (Islamic Republic of)|Iran, Islamic Rep.",
    "IT": "Italia|Italie|Italien",
    "KG": "Kyrgyzstan",
    "KP": "Korea, North|Dem. People's Republic of Korea|Korea, Dem. People's Rep."
    "|Dem. People's Rep. of Korea",
    "KR": "Korea|Korea, South|Korea, Rep.|Korea, Republic of|S. Korea",
    "LA": "Lao PDR|Lao People's Democratic Republic|Lao People's Dem. Republic",
    "MD": "Moldova, Republic of",
    "MF": "Saint Martin (French part)",
    "MK": "Macedonia|North Macedonia",
    "MM": "Burma|Myanmar (Burma)",
    "MO": "Macao|Macau|China, Macao SAR|Macao SAR, China",
    "NL": "Nederland|Holland|Netherlands (Kingdom of the)",
    "NO": "Norge",
    "PL": "Polska",
    "PS": "West Bank and Gaza|occupied Palestinian territory|Palestinian Territories",
    "SE": "Sverige",
    "SK": "Slovak Republic",
    "SX": "Sint Maarten (Dutch part)",
    "SZ": "Swaziland",
    "TL": "Timor|East Timor",
    "TR": "Turkey|Türkiye",
    "TW": "China, Taiwan Province of China|Taiwan, Province of China|Chinese Taipei",
    "TZ": "Tanzania, United Republic of",
    "US": "U.S.|U.S.A.",
    "VA": "Holy See|Vatican City",
    "VE": "Venezuela (Bolivarian Republic of)|Venezuela, RB",
    "VI": "US Virgin Islands",
    "VN": "Viet Nam",
    "WF": "Wallis and Futuna",
    "XK": "RKS",
}
LONGEST_NAME_WORDS = 5
_ACCENTS = dict.fromkeys(range(0x300, 0x370))


def place_code(name: str) -> str:
    """The two-letter ISO code of a country's name or code; any other place's own text."""
    text = " ".join(str(name).split())
    return country_code(text) or text


def place_name(code: str) -> str:
    """A country's short English name; any other place's own text."""
    return _countries()[1].get(code, code)


@lru_cache(maxsize=4096)
def country_code(name: str) -> str | None:
    """The ISO code, or None where the name is not a country's."""
    # "=DE" or "<de>" is somebody's own label, not a spelling of Germany.
    return _countries()[0].get(_key(name)) if name[:1].isalpha() else None


def country_in_file_name(name: str) -> str | None:
    """The one country that a file's name mentions, in words or as a code in capitals."""
    words = re.findall(r"[^\W_]+", name)
    found, start = set(), 0
    while start < len(words):
        # The longest phrase first, so that "South Sudan" is not Sudan.
        for length in range(min(LONGEST_NAME_WORDS, len(words) - start), 0, -1):
            phrase = " ".join(words[start : start + length])
            code = country_code(phrase)
            is_name = len(_key(phrase)) > 3
            if code and (is_name or (phrase.isupper() and length == 1)):
                found.add(code)
                break
        start += length
    return found.pop() if len(found) == 1 else None


def country_beginning(text: str) -> str | None:
    """The one country whose name begins so, for a name that was cut short."""
    start = _key(text)
    found = {code for name, code in _countries()[0].items() if name.startswith(start)}
    return found.pop() if len(found) == 1 else None


def _key(name: str) -> str:
    unaccented = unicodedata.normalize("NFKD", name.casefold()).translate(_ACCENTS)
    words = re.findall(r"[^\W_]+", unaccented)
    if len(words) > 1:
        words = ["st" if word == "saint" else word for word in words if word not in ("the", "and")]
    return "".join(words)


@cache
def _countries() -> tuple[dict[str, str], dict[str, str]]:
    """Codes by every spelling, and names by code."""
    package = importlib.util.find_spec("country_converter")
    assert package is not None and package.origin is not None
    codes, names = {}, {}
    with Path(package.origin).with_name("country_data.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            two_letters = re.findall("[A-Z]{2}", row["ISO2"])
            if two_letters and not row["obsolete"]:
                names[two_letters[0]] = row["name_short"]
                for spelling in (
                    row["name_short"],
                    row["name_official"],
                    row["ISO3"],
                    *two_letters,
                ):
                    codes[_key(spelling)] = two_letters[0]
    for code, spellings in OTHER_NAMES.items():
        codes.update({_key(spelling): code for spelling in spellings.split("|")})
    return codes, names
