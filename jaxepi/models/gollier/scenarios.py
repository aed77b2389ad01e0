"""The rows of the paper's Tables 3 to 7, and the policies that its text discusses."""

from jaxepi.core.scenario import Scenario

SCENARIOS = {
    "no-vaccine": Scenario("No vaccine (Table 3)", {"doses_per_day": 0}),
    **{
        f"doses-{thousands}k": Scenario(
            f"{thousands},000 doses a day (Table 3)", {"doses_per_day": 1000 * thousands}
        )
        for thousands in (50, 150, 200, 250, 500)
    },
    "delay-7-days": Scenario(
        "The campaign starts a week late (Table 4)",
        lambda model: model.replace(start_day=model.start_day + 7),
    ),
    "random-allocation": Scenario(
        "Doses in proportion to class size (Table 5)",
        lambda model: model.replace(allocation=model.age_shares),
    ),
    "refusers": Scenario("30% refuse the vaccine (Table 6)", {"refusal_share": 0.3}),
    "shared-supply": Scenario(
        "Two countries share 200,000 doses a day equally (Table 7, first best)",
        {"doses_per_day": 200_000, "export_share": 0.5},
    ),
    "nationalism": Scenario(
        "The producer exports only what it cannot use (Table 7, mean of both)",
        {"doses_per_day": 200_000, "export_share": 0.0},
    ),
    "producer": Scenario("The producer under nationalism (Table 7)", {"doses_per_day": 200_000}),
    "importer": Scenario(
        "The importer under nationalism (Table 7)", {"doses_per_day": 200_000, "start_day": 211}
    ),
    "no-covid": Scenario("An 80% lockdown until extinction", {"intensities": 0.8}),
    "immunity-passport": Scenario("The immune are freed from lockdown", {"passport_share": 1}),
}
