"""Dizioli et al. (2021): the scenarios of section V beside the paper's results, and its figures.

python experiments/imf.py --out DIR [--shared DIR] [--part NAME] [--as-published]

The UK, the US and Brazil keep Table 1 and the paper's variants, and only what the paper omits is
fitted. The G20 countries get the default fit. docs/models/imf.md explains the gaps.
"""

import argparse
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import plotting
from matplotlib.figure import Figure

import jaxepi

UNTIL = "2021-07-18"
SOURCES = (
    "jhu",
    "mobility",
    "vaccinations",
    "population",
    "economy/oecd_quarterly_gdp.csv",
)
INCOMES = "owid/owid-covid-data_2021-04.csv.gz"
# China has no mobility reports.
G20 = "AR AU BR CA DE FR GB ID IN IT JP KR MX RU SA TR US ZA".split()  # noqa: SIM905
# What the paper omits.
FREE = (
    "contacts",
    "initial_infected",
    "mobility_elasticity",
    "season_amplitude",
    "advantage[second]",
    "seed_share[second]",
    "seed_share[third]",
)
LATE_2021, YEAR_2022 = slice("2021-07-01", "2021-12-31"), slice("2022-01-01", "2022-12-31")


class Row(NamedTuple):
    result: str
    ours: float
    paper: float


Findings = Iterator[Row | Figure]
Settings = Mapping[str, Any]


def as_in_paper(settings: Settings, country: str, **values: float) -> "jaxepi.Fit":
    """One country fitted with Table 1, workplace mobility and the paper's later variants."""
    preset = jaxepi.IMF.preset(country)
    variants = {name: preset.get(name) for name in ("arrival_day", "advantage[third]")}
    fixed = variants | {"transit_weight": 0} | values
    fit = jaxepi.calibrate("imf", country=country, free=FREE, set=fixed, **settings)
    print(f"{country} {values or ''}: R² {fit.summary['r2'].item():.3f}", flush=True)
    return fit


def runs(models: Mapping[str, jaxepi.Model]) -> dict[str, pd.DataFrame]:
    return {name: jaxepi.simulate(model).paths.set_index("date") for name, model in models.items()}


def under(model: jaxepi.Model, *scenarios: str) -> dict[str, jaxepi.Model]:
    return {"baseline": model} | {name: model.scenarios()[name].apply(model) for name in scenarios}


def more_deaths(paths: Mapping[str, pd.DataFrame], name: str, than: str = "baseline") -> float:
    return 100 * float(paths[name]["deaths"].sum() / paths[than]["deaths"].sum() - 1)


def drawn(title: str, unit: str, paths: Mapping[str, pd.DataFrame], column: str) -> Figure:
    return plotting.lines(title, unit, {name: frame[column] for name, frame in paths.items()})


def deaths_figure(title: str, paths: Mapping[str, pd.DataFrame], observed: pd.DataFrame) -> Figure:
    series = {name: frame["deaths"] for name, frame in paths.items()}
    seen = observed["deaths"].rolling(7, center=True).mean()["2020-02-15":]
    return plotting.lines(title, "people a day", series, seen)


def loss_by_layer(title: str, rows: pd.DataFrame) -> Figure:
    """One group's rows of `gdp.csv`, as stacked bars."""
    layers = rows.set_index("year")[["direct_loss_pct", "spillover_loss_pct", "scarring_loss_pct"]]
    layers.columns = layers.columns.str.removesuffix("_loss_pct")
    axes = plotting.chart(title, "% of the year's GDP")
    layers.plot.bar(ax=axes, stacked=True, rot=0, xlabel="", grid=True)
    return plotting.finish(axes)


def only(paths: Mapping[str, pd.DataFrame], *names: str) -> dict[str, pd.DataFrame]:
    return {name: paths[name] for name in ("baseline", *names)}


def united_kingdom(settings: Settings) -> Findings:
    fit = as_in_paper(settings, "GB")
    paths = runs(under(fit.model, "no-vaccine", "stronger-variant"))
    yield Row("UK, no vaccines ever: deaths, %", more_deaths(paths, "no-vaccine"), 78)
    yield Row("UK, delta +100%, not +50%: deaths, %", more_deaths(paths, "stronger-variant"), 12.5)
    baseline, observed = paths["baseline"], fit.study.cases[0].observed
    for name, period, paper in (("late 2021", LATE_2021, 35), ("2022", YEAR_2022, 50)):
        totals = baseline.loc[period, ["breakthrough_infections", "infections"]].sum()
        share = 100 * totals["breakthrough_infections"] / totals["infections"]
        yield Row(f"UK, infections among the vaccinated, {name}, %", share, paper)
    stronger = only(paths, "stronger-variant")
    yield drawn("Figure 1: UK mobility", "change from normal", only(paths), "mobility")
    yield deaths_figure("Figure 2: UK deaths, by delta's advantage", stronger, observed)
    yield drawn("Figure 3: UK infections", "people a day", stronger, "infections")
    groups = {"all": baseline["infections"], "vaccinated": baseline["breakthrough_infections"]}
    yield plotting.lines("Figure 4: UK infections by group", "people a day", groups)
    yield deaths_figure("Figure 5: UK deaths, by vaccination", only(paths, "no-vaccine"), observed)


def united_states(settings: Settings) -> Findings:
    fit = as_in_paper(settings, "US", vaccine_waning_rate=1 / 200, revaccination=1)
    model = fit.model.replace(
        future_vaccination=260_000 / fit.model.get("population"), policy_day="2021-08-01"
    )
    paths = runs(under(model, "vaccination-2x", "vaccination-4x"))
    for name, paper in (("2x", -8), ("4x", -24.2)):
        change = more_deaths(paths, f"vaccination-{name}")
        yield Row(f"US, vaccination {name} as fast: deaths, %", change, paper)
    yield drawn("Figure 6: US mobility", "change from normal", only(paths), "mobility")
    yield drawn("Figure 7: US vaccination", "share of the population", paths, "coverage")
    yield deaths_figure("Figure 8: US deaths", paths, fit.study.cases[0].observed)


def pace_to_reach(model: jaxepi.Model, share: float, date: str) -> float:
    today = model.day_of(UNTIL)
    to_come = share - jaxepi.trajectory(model)["coverage"][today]
    return float(to_come) / (model.day_of(date) - today)


def brazil(settings: Settings) -> Findings:
    fits = {
        "without": as_in_paper(settings, "BR", waning_rate=0),
        "with": as_in_paper(settings, "BR"),
    }
    models = {}
    for (name, fit), paper in zip(fits.items(), (57, 33), strict=True):
        advantage = float(fit.model.get("advantage[second]"))
        yield Row(f"Brazil, P1's advantage {name} reinfection, %", 100 * advantage, paper)
        # The third variant is 2.8 times as contagious as the first, whatever the second is.
        third = {"advantage[third]": 2.8 / (1 + advantage) - 1}
        pace = pace_to_reach(fit.model, 0.75, "2022-02-28")
        models[f"{name} reinfection"] = fit.model.replace(third, future_vaccination=pace)
    paths = runs(models)
    extra = more_deaths(paths, "with reinfection", "without reinfection")
    yield Row("Brazil, third variant, with reinfection: deaths, %", extra, 43.3)
    one = {"baseline": paths["with reinfection"]}
    yield drawn("Figure 9: Brazil's mobility", "change from normal", one, "mobility")
    yield drawn("Figure 10: Brazil's vaccination", "share of the population", one, "coverage")
    yield deaths_figure("Figure 11: Brazil's deaths", paths, fits["with"].study.cases[0].observed)


def g20(settings: Settings) -> Findings:
    fit = jaxepi.calibrate("imf", country=G20, starts=16, **settings)
    india = next(case.model for case in fit.study.cases if case.country == "IN")
    own = {"death_reduction": 0.35, "future_vaccination": pace_to_reach(india, 0.7, "2022-06-30")}
    targets = {"countries": {"IN": own}}
    scenarios = ["baseline", "mobility-response"]
    run = jaxepi.simulate("imf", data=settings["data"], fit=fit, scenario=scenarios, config=targets)
    print_countries(fit, run)
    table = run.files()["gdp.csv"]
    gdp = table.set_index(["country", "year"])
    direct, us = gdp["direct_loss_pct"], gdp.loc["US", 2022]
    yield Row("US, 20% fewer deaths: GDP in 2022, %", -us["direct_loss_pct"], -0.7)
    yield Row("  with spillovers, %", -us["direct_loss_pct"] - us["spillover_loss_pct"], -0.9)
    yield Row("India, 35% fewer deaths: GDP in 2022, %", -direct["IN", 2022], -2.4)
    yield Row("  as growth in 2022, points", direct["IN", 2021] - direct["IN", 2022], -2.4)
    for group, paper in (("all", -0.8), ("advanced", -0.8), ("emerging", -1.3)):
        for year in (2021, 2022):
            growth = -gdp.loc[(group, year), "growth_loss_points"]
            yield Row(f"G20, {group}: growth in {year}, points", growth, paper)
    yield Row("G20: GDP in 2025, %", -gdp.loc[("all", 2025), "gdp_loss_pct"], -0.5)
    yield Row("G20: loss to 2025, $ trillion", gdp.loc["all", "gdp_loss_dollars"].sum() / 1e12, 4.5)
    yield from g20_figures(run, table)


def print_countries(fit: "jaxepi.Fit", run: "jaxepi.Run") -> None:
    fitted = fit.summary.set_index("country")[["r2", "mobility_at", "mobility_elasticity"]]
    responses = run.summary[run.summary["scenario"] == "mobility-response"].set_index("country")
    table = fitted.join(responses[["peak_mobility_cut", "gdp_per_mobility", "cut_loss_pct"]])
    print(table.to_string(float_format="{:.3f}".format), fit.headline(), sep="\n", flush=True)


def g20_figures(run: "jaxepi.Run", gdp: pd.DataFrame) -> Iterator[Figure]:
    summary = run.summary[run.summary["scenario"] == "baseline"].set_index("country")
    elasticities = summary["gdp_per_mobility"].sort_values(ascending=False)
    yield plotting.bars("Figure 12: elasticity of GDP to mobility", "elasticity", elasticities)
    paths = {
        name: frame.set_index("date") for name, frame in run.paths.groupby(["country", "scenario"])
    }
    coverage = pd.Series({c: paths[c, "baseline"].loc[UNTIL, "coverage"] for c in summary.index})
    yield plotting.bars("Figure 14: vaccinated by July 2021", "share", coverage.sort_values()[::-1])
    india = {scenario: frame for (country, scenario), frame in paths.items() if country == "IN"}
    observed = {case.country: case.observed for case in run.study.cases}
    yield deaths_figure("Figure 16: India's deaths", india, observed["IN"])
    reported = observed["US"]["mobility_workplaces"].dropna()
    both = {"as reported": reported, "without holidays": jaxepi.IMF.without_holidays(reported)}
    weekly = {name: days.rolling(7).mean() for name, days in both.items()}
    yield plotting.lines("Figure 13: holidays in US mobility", "change from normal", weekly)
    losses = gdp[gdp["year"] == 2022].set_index("country")["direct_loss_pct"][coverage.index]
    axes = plotting.chart("Figure 17: vaccination and output", "GDP lost in 2022, %", "vaccinated")
    axes.plot(coverage, losses, "o")
    for country, point in zip(coverage.index, zip(coverage, losses, strict=True), strict=True):
        axes.annotate(country, point, xytext=(4, 2), textcoords="offset points", size=8)
    yield plotting.finish(axes)
    for group in ("all", "advanced", "emerging"):
        yield loss_by_layer(f"Figure 18 {group}: GDP lost", gdp[gdp["country"] == group])


PARTS = {"uk": united_kingdom, "us": united_states, "brazil": brazil, "g20": g20}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--part", choices=PARTS, action="append", help="default: all")
    parser.add_argument("--as-published", action="store_true", help="equation 5 without a limit")
    options = parser.parse_args()
    if not (folder := options.shared / "data").is_dir():
        parser.error(f"{folder} is missing. Point --shared at the folder with the data.")
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", jaxepi.ResultWarning)  # `jaxepi fit imf` shows them
    sources = [options.shared / "data" / source for source in SOURCES]
    data = jaxepi.read_data(sources, country=G20, until=UNTIL)
    incomes = jaxepi.read_data(options.shared / "data" / INCOMES, country=G20).facts
    data.facts["gdp_per_capita"] = incomes["gdp_per_capita"]
    settings = {"data": data, "as_published": options.as_published}
    with plotting.style():
        findings = [found for part in options.part or PARTS for found in PARTS[part](settings)]
        for figure in (found for found in findings if isinstance(found, Figure)):
            name = str(figure.get_label()).split(":")[0].lower().replace(" ", "_")
            figure.savefig(options.out / f"{name}.png")
    table = pd.DataFrame([found for found in findings if isinstance(found, Row)])
    table.to_csv(options.out / "results.csv", index=False)
    print(table.set_index("result").to_string(float_format="{:.2f}".format, index_names=False))


if __name__ == "__main__":
    main()
