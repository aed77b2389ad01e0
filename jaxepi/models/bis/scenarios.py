"""The paper's three departures from its baseline (sections 4.2 to 4.4)."""

import math
from typing import Any

from jaxepi.core.scenario import Scenario

SLOW_PACE = 0.3
SLOW_START_DAYS = 91  # from 31 March to 30 June


def _slow(model: Any) -> Any:
    later = model.campaign_day + SLOW_START_DAYS
    return model.replace(vaccination_pace=SLOW_PACE, campaign_day=later)


SCENARIOS = {
    "slow-vaccination": Scenario("30% of the planned pace; a new campaign starts later", _slow),
    "third-wave": Scenario(
        "The infection rate is 0.5 higher for ten days, then fades back",
        {"shock": 0.5, "shock_days": 10},
    ),
    "reinfection": Scenario(
        "Half of the immune lose their immunity in 60 days", {"escape_rate": math.log(2) / 60}
    ),
}
