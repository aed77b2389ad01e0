"""What the IMF model reports."""

from jaxepi.core.outputs import Output
from jaxepi.models.parts.units import PCT

GROUP, VARIANT = ("group",), ("variant",)

OUTPUTS = {
    "deaths": Output("people", "Deaths", GROUP, count=True),
    "projected_deaths": Output("people", "Deaths from the day that policy starts", count=True),
    "output_loss_pct": Output(PCT, "Output lost to low mobility", count=True),
    "cut_loss_pct": Output(PCT, "Output lost to the mobility cut", count=True),
    "total_loss_pct": Output(PCT, "Output lost, and the value of the lives lost"),
    "infections": Output("people", "New infections", VARIANT, count=True),
    "breakthrough_infections": Output("people", "New infections of the vaccinated", count=True),
    "breakthrough_share": Output("share of new infections", "Infections of the vaccinated"),
    "peak_icu_share": Output("share of capacity", "Highest ICU occupancy"),
    "icu_share": Output("share of capacity", "ICU occupancy"),
    "coverage": Output("share of the population", "Vaccination coverage"),
    "vaccinations": Output("people", "Newly protected by a vaccine", GROUP, count=True),
    "vaccinations_unused": Output("people", "Vaccinations that nobody would take", count=True),
    "mobility": Output("change from normal", "Mobility"),
    "mobility_cut": Output("share", "Mobility cut"),
    "peak_mobility_cut": Output("share", "Deepest mobility cut"),
    "gdp_per_mobility": Output("elasticity", "Output lost per unit of mobility lost"),
    "susceptible": Output("people", "Susceptible"),
    "infectious": Output("people", "Infectious"),
    "quarantined": Output("people", "Sick and in quarantine"),
    "vaccinated": Output("people", "Protected by a vaccine"),
    "recovered": Output("people", "Immune after an infection"),
    "cumulative_deaths": Output("people", "Deaths so far"),
}
