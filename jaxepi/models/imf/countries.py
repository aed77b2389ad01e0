"""What the IMF model assumes about a country where the data are silent."""

# fmt: off
# The advanced economies of the IMF's World Economic Outlook in 2021.
ADVANCED = frozenset({
    "AT", "AU", "BE", "CA", "CH", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GB", "GR", "HK",
    "IE", "IL", "IS", "IT", "JP", "KR", "LT", "LU", "LV", "MO", "MT", "NL", "NO", "NZ", "PR", "PT",
    "SE", "SG", "SI", "SK", "SM", "TW", "US",
})
# Countries whose people live mostly south of the equator.
SOUTHERN = frozenset({
    "AO", "AR", "AU", "BI", "BO", "BR", "BW", "CD", "CG", "CL", "EC", "FJ", "ID", "KE", "KM", "LS",
    "MG", "MU", "MW", "MZ", "NA", "NZ", "PE", "PG", "PY", "RW", "SB", "SC", "SZ", "TL", "TO", "TZ",
    "UY", "VU", "WS", "ZA", "ZM", "ZW",
})
# fmt: on
COVERAGE_CAP = (0.9, 0.7)


def economy(country: str) -> dict[str, float]:
    """The country's group, and a round figure for income in that group."""
    advanced = country in ADVANCED
    return {"advanced_economy": float(advanced), "gdp_per_capita": 50_000 if advanced else 12_000}
