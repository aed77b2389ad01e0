"""The original program's defects. Each is corrected unless `as_published` asks for it."""

DEFECTS = {
    "arrivals": "No infection ever arrives from abroad",
    "dose_shares": "Doses are shared out as if there were only as many regions as variants",
    "resting_index": "The hospitalisation index rests at normal occupancy, not at 1",
    "infectious_period": "The infectious period is too short, so R0 is higher than stated",
    "recovery_split": "The two risk groups together recover more slowly than stated",
    "group_fatality": "A group's fatality is rescaled by its hospitalisation rate",
    "reinfection_rates": "Reinfections use the at-risk rates of first infections",
    "shielding": "Isolation of people at risk is scaled down by their share",
    "bed_threshold": "Unobserved cases count towards hospital overflow",
    "dormant_variant": "A variant's first cases fill beds, and doses wait, before its start date",
    "demand_spillover": "A shock to one sector's demand hits every sector",
    "household_growth": "Basic household demand does not grow",
}
