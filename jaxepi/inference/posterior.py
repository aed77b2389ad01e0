"""What `sample` returns: draws of the parameters, from which predictions are made."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.places import place_code
from jaxepi.data.safe_csv import read_written_csv
from jaxepi.inference.draws import Draws, restored, stored
from jaxepi.inference.solve import joined
from jaxepi.studies.result import OK, Result

if TYPE_CHECKING:
    from jaxepi.inference.predict import Forecast

_METHOD_WORDS = {
    "nuts": "the posterior, by NUTS",
    "ensemble": "the posterior, by an ensemble sampler",
    "laplace": "the Laplace approximation of the posterior",
    "prior": "the prior",
}


@dataclass(kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """The result of `sample`. `summary` has a row for each country, with its diagnostics."""

    kind: ClassVar[str] = "posterior"

    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each country and parameter: median, interval, prior interval and diagnostics."""
    countries: Sequence[Draws] = ()

    def draws(self, country: str | None = None) -> dict[str, Any]:
        """Each uncertain parameter of the model, with a first axis of draws."""
        return self._of(country).values(self.study.seed)

    def predict(
        self,
        days: int | None = None,
        *,
        outputs: str | Sequence[str] | None = None,
        scenario: str | Sequence[str] | None = None,
        draws: int = 1000,
    ) -> "Forecast":
        """Bands for the model's outputs, under scenarios that share their draws.

        Args:
            days: How far past the last report to go; without data, the days to simulate.
                Default: to the model's own horizon.
            outputs: Daily columns. Default: those that the model plots, and the matched series.
            scenario: Names, or "all". Default: those that `sample` was given.
            draws: The most draws to simulate.
        """
        from jaxepi.inference.predict import predict

        return predict(self, days, outputs, scenario, draws).announced()

    def simulate(
        self, country: str | None, output: str, days: int | None = None, *, noise: bool = False
    ) -> pd.DataFrame:
        """One daily output at the baseline: a row for each day, a column for each draw.

        With `noise`, `output` names a matched series, and the values are what would be reported.
        """
        from jaxepi.inference.predictive import Simulator

        return Simulator(self, self._of(country), days, None).one_output(output, noise)

    def to_frame(self) -> pd.DataFrame:
        """A row for each country, chain and draw, with a column for each estimated number."""
        return joined([one.table() for one in self.countries])

    def to_arviz(self, country: str | None = None) -> Any:
        """One country's draws as ArviZ's `InferenceData`."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            import arviz

        one = self._of(country)
        values = {name: one.levels[..., i] for i, name in enumerate(one.space.entries)}
        if one.chains.method == "prior":
            return arviz.from_dict(prior=values)
        return arviz.from_dict(posterior=values, sample_stats={"diverging": one.chains.diverging})

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No country has draws: see the warnings."
        each = f" for each of {len(done)} countries" if len(done) > 1 else ""
        said = (
            f"{done['draws'].min():,.0f} draws{each} from {_METHOD_WORDS[done['method'].iloc[0]]}."
        )
        if "r_hat" not in done or done["r_hat"].isna().all():
            return said
        return (
            f"{said} The largest R-hat is {done['r_hat'].max():.3f} (1 means that the chains "
            f"agree), the draws are worth at least {done['ess'].min():,.0f} independent ones, "
            f"and {done['divergences'].sum():.0f} transitions diverged."
        )

    def brief(self) -> pd.DataFrame:
        if len(self.summary) > 1 or self.estimates.empty:
            return self.summary
        shown = ["parameter", "median", "low_95", "high_95", "r_hat", "ess"]
        return self.estimates[[name for name in shown if name in self.estimates]]

    def files(self) -> Mapping[str, Any]:
        files = stored(self.countries)
        if self.countries:
            files |= {"estimates.csv": self.estimates, "draws.csv": self.to_frame()}
        return files

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        countries = restored(folder)
        estimates = read_written_csv(folder / "estimates.csv") if countries else pd.DataFrame()
        return cls(**common, estimates=estimates, countries=countries)

    def _of(self, country: str | None) -> Draws:
        known = {one.country: one for one in self.countries}
        if not known:
            raise InputError("This posterior has no draws: see its warnings.")
        if None in known or (country is None and len(known) == 1):
            return self.countries[0]
        if country is None:
            raise InputError(f"Name a country: there are draws for {', '.join(map(str, known))}.")
        code = country if country in known else place_code(country)
        if code not in known:
            raise unknown_name("country in the draws:", country, map(str, known))
        return known[code]
