"""The times that a simulation steps through."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.errors import InputError
from issuant.numerics.arrays import Floats
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Settings

MOST_STEPS = 2_000_000
MOST_ASSET_STEPS = 20_000_000


@dataclass(frozen=True)
class TimeGrid:
    """Every date that is observed, with further steps between them where a model needs those."""

    times: Floats
    """Years from the market's date; the first is 0."""
    steps: Mapping[date, int]
    """Each observed date's position in `times`. Dates already known are at 0."""

    @classmethod
    def of(cls, days: Iterable[date], scenario: Scenario, settings: Settings) -> "TimeGrid":
        """Lay a grid over `days`."""
        ordered = sorted(set(days))
        # Under a 30/360 clock two dates can share a time, and then they share a step.
        wanted = np.maximum(scenario.market.times(ordered), 0)
        knots, knot_of_day = np.unique(np.append(wanted, 0), return_inverse=True)
        gaps = np.diff(knots)
        if not gaps.size:
            return cls(knots, dict.fromkeys(ordered, 0))
        models = (scenario.model, *settings.peers)
        if settings.steps_per_year and not all(model.steps_are_exact for model in models):
            needed = gaps * settings.steps_per_year
        else:
            needs = [
                model.steps_needed(gaps, settings.path_scheme, settings.paths) for model in models
            ]
            needed = np.max(needs, axis=0)
        counts = np.ceil(needed * (1 - 1e-9)).astype(np.int64)
        most = min(MOST_STEPS, MOST_ASSET_STEPS // len(scenario.model.assets.names))
        if counts.sum() > most:
            cause = f"the paths would have {counts.sum():,} steps, and the limit is {most:,}"
            raise InputError(cause + "; ask for fewer", "steps_per_year")
        knot_steps = np.append(0, counts.cumsum())
        times = np.interp(np.arange(knot_steps[-1] + 1), knot_steps, knots)
        return cls(times, dict(zip(ordered, knot_steps[knot_of_day[:-1]].tolist(), strict=True)))
