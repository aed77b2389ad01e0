"""The public sources: where each is published, and on what terms."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxepi.core.arguments import as_tuple
from jaxepi.core.errors import unknown_name

GITHUB = "https://raw.githubusercontent.com"
JHU = f"{GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data/csse_covid_19_time_series"
WPP = f"{GITHUB}/cran/wpp2019/80badbacab0d9fd6ee73672b27fefc7f699aab61/data"
BIS = f"{GITHUB}/phurichai/covid19macro/c0d692598ff79c60f8602f05a4a7d395f715c278"
BIS_RUNS = {
    "AR": "2cd519ff5fea75931f9cb0a8cbbcc59a5d4bb0cc7a5af7d185cf2769ddb77d21",
    "AU": "a4ed862f18b006a2f8df98ec8aad6d20455a863792eae6e87bee24b7074fb07f",
    "BE": "8379b4f88c621ada2ed4942d7e1308fc496b0a38997640e60f78ace06ae33e28",
    "BR": "a025d5809a3c64f5c97ab781780df525e68c12c14a3961594aae3eefd606cd43",
    "CA": "ab4e71cbdedbbf6039d694aac6bf086d9f3092defe243a566a620a747923a6fd",
    "CH": "6b23dc2c3a82f3eeb32bc9dfe4502e6f3c7d3adbede49783168311fd678f2245",
    "DE": "de48de69165e42dbcc29bbd82ae7d6abbf21e51dbd4f2a8913116801380e3446",
    "ES": "7e36458535991f5428096078a52a55e8b13ce8813a3ab0583f55029fcbe1efa4",
    "FR": "787d26083df044f21c93f405da8d0cec640aa1e08e4b2ea13d6f0fdfbfe75f86",
    "GB": "684fd03d5bfbf247b315e806017a137c0e3bbf1c85e498298a7415ad963e14c5",
    "ID": "adf1b2860f619e6d6fcae7d975e6c359da30ffff5d43841ed9bcc10bbf39ca65",
    "IN": "52470fa52b2ab6811c6f9f829a67d45b48812281cb20139803e19ee7bbe33778",
    "IT": "3d7bca6a8d529d416a7595f54c32b9e725526e8c5b36eec527c7d6c412cca06d",
    "JP": "523064533545f1ae9552b85cc0f6676a71cdc4b7efaa9cb193ee125a4a2e33a3",
    "KR": "9171e49566c1d1d70666c3454febdd40acb700e2ff2f461ee4573383c97ee84e",
    "MX": "aeed8f310ede16ed061c501ec7a97c828205c0418cf2bb002f18035def81b4fa",
    "MY": "b717db2ecfceab47685716b8e7b8fad485112c1112902c5cac75b96b80119506",
    "NL": "97fbfd469da6513b73def4a3ad0c05a78049315ed08fb6a046fced83cd37c8a3",
    "PL": "7fbb8bc69d60faa959c9d87ce31b3ef0027231fb99819670f0c2d4adf921d54c",
    "RU": "f3573084699dd68ed2447411f45a71fcda0ee15cc7a9fad8d2578c799e778ff3",
    "SA": "a04ed457a8739fc0e7cea23ddf11ff27a8ae53f9af03617c29693220fef27f60",
    "SE": "926768fa8379b76618ced3e8ea176c5265ea60be49deb3d57f287fcc6c514660",
    "SG": "c91e8a0eac037d7d3e6fd68329a3494dd633cefc237c22c85bdb9e73a91234e2",
    "TH": "0505ee29ff59e6a58710a923bc8032e944fd21e89d73e7c03851df0fe381a827",
    "TR": "6f2b7ca45f2e4e6eb52846f702f15a85d7869ab9400d5c25a12b2a77f7c609b6",
    "US": "73f845c16ffb3e9dbd711bb1d328afbe2f46767469a2f3ce093272d76f84bad3",
    "ZA": "a59aa053e3d4f0bfdcbc43abb0a807ccd0f0b9b99abad4f7abc923beefad38e4",
}
WPP_MEN = "b2e643e8929424309176c5a21b0d18eeba2ade375d2b2270fefb3e233176e8e0"
WPP_WOMEN = "5ddbfbd2bb9fd0d314ccf54ad1d9ecbd2a676c2f3bd5258ff902da4938a1cf89"
BIS_GROWTH = "27649e9b69f3d9f336793b6f7842e588fc5a5f639307b06ea9df51801b39bd1a"
BIS_CONTRACTS = "99f9d50f8d9e8f4918f0a1abcd882672b93a23059a40df38af5d42816182c8a4"


class RemoteFile(NamedTuple):
    """A file to fetch. One that `is_big` is cached without what jaxepi never reads."""

    address: str
    sha256: str | None = None
    is_big: bool = False

    @property
    def name(self) -> str:
        return self.address.rpartition("/")[2]


class PublicSource(NamedTuple):
    """A published data set, with its licence `terms`."""

    name: str
    about: str
    terms: str
    files: tuple[RemoteFile, ...]


SOURCES = (
    PublicSource(
        "owid",
        "Our World in Data: cases, deaths, hospitals, vaccinations, stringency (about 200 MB)",
        "CC BY 4.0; third parties' columns keep their own terms",
        (
            RemoteFile(
                "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv",
                is_big=True,
            ),
        ),
    ),
    PublicSource(
        "jhu",
        "COVID-19 Data Repository of the CSSE at Johns Hopkins University: cases and deaths",
        "CC BY 4.0",
        tuple(
            RemoteFile(f"{JHU}/time_series_covid19_{name}_global.csv")
            for name in ("confirmed", "deaths")
        ),
    ),
    PublicSource(
        "mobility",
        "Google COVID-19 Community Mobility Reports (about 1 GB)",
        "no open licence; by downloading you agree to the Google Terms of Service",
        (
            RemoteFile(
                "https://www.gstatic.com/covid19/mobility/Global_Mobility_Report.csv", is_big=True
            ),
        ),
    ),
    PublicSource(
        "population",
        "UN World Population Prospects 2019: people by age and sex",
        "CC BY 3.0 IGO",
        (RemoteFile(f"{WPP}/popM.txt", WPP_MEN), RemoteFile(f"{WPP}/popF.txt", WPP_WOMEN)),
    ),
    PublicSource(
        "bis",
        "The BIS paper's own inputs to 10 March 2021, with vaccine contracts and GDP factors",
        "MIT (phurichai/covid19macro); the data in it keep their publishers' terms",
        (
            *(
                RemoteFile(f"{BIS}/output/output_2021-03-11/df3_{country}.csv", checksum)
                for country, checksum in BIS_RUNS.items()
            ),
            RemoteFile(f"{BIS}/output/growth-mob.csv", BIS_GROWTH),
            RemoteFile(f"{BIS}/data/vaccine_contracts.xlsx", BIS_CONTRACTS),
        ),
    ),
)


def chosen_sources(names: str | Sequence[str] | None) -> list[PublicSource]:
    """The named sources, or all."""
    known = {source.name: source for source in SOURCES}
    for name in as_tuple(names):
        if name.lower() not in known:
            raise unknown_name("source", name, known)
    return [known[name] for name in dict.fromkeys(map(str.lower, as_tuple(names) or known))]
