"""Control variates: quantities on the same paths whose true means are known."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.numerics.arrays import Floats, sum_groups
from issuant.pricing.exact.method import expected_flows
from issuant.pricing.sampling import Sampling
from issuant.pricing.scenario import Scenario
from issuant.products.contract import CashFlows, DaysInRange, Levels, Payoff
from issuant.products.option import OptionPayoff

_MOST_CONTROLS = 12
_PATHS_PER_CONTROL = 250  # Fitted weights bias a mean by about controls / paths of a deviation.
_MOST_SINGLED_OUT = 5
_MOST_VARIANCE = 2.0  # Of a logarithm. Beyond it, a level's tail is too heavy to fit a weight on.


@dataclass(frozen=True)
class Controls:
    """Groups of a callable note's own flows, or the flows of further scenarios."""

    means: Floats
    scenarios: tuple[Scenario, ...] = ()
    own_groups: tuple[int, ...] = ()
    """Where each group of neighbouring flows starts."""

    @classmethod
    def none(cls) -> "Controls":
        """Return no controls."""
        return cls(np.empty(0))

    @classmethod
    def of(cls, base: Scenario, sampling: Sampling) -> "Controls":
        """Find the controls that apply. The trade's own formula is never one of them."""
        if any(isinstance(o, DaysInRange) for o in base.payoff.observations.values()):
            return cls._straight_note(base, min(_room(sampling), len(base.payoff.periods)))
        found = list(_relatives(base))
        # Where Sobol points set every step, they leave the plain controls nothing to remove.
        if not (found and sampling.scrambles) or not base.model.steps_are_exact:
            found += _level_controls(base)
        return cls._first(found, sampling)

    @classmethod
    def plain(cls, base: Scenario, sampling: Sampling) -> "Controls":
        """Return those that depend on a trade's dates alone, and not on what it pays."""
        return cls._first(list(_level_controls(base)), sampling)

    @classmethod
    def _first(cls, found: list[tuple[Scenario, Floats]], sampling: Sampling) -> "Controls":
        kept = found[: _room(sampling)]
        means = [flows @ scenario.discount_factors for scenario, flows in kept]
        return cls(np.array(means), tuple(scenario for scenario, _ in kept))

    @classmethod
    def _straight_note(cls, base: Scenario, count: int) -> "Controls":
        if base.payoff.call and count:
            with suppress(NoExactMethodError):
                flows = expected_flows(base) * base.discount_factors
                groups = tuple(n * len(base.payoff.periods) // count for n in range(count))
                return cls(sum_groups(flows, groups), own_groups=groups)
        return cls.none()

    def rows(self, own: Floats, others: Sequence[Floats]) -> list[Floats]:
        """Return the controls by path, from the trade's flows and those of `scenarios`."""
        return list(sum_groups(own, self.own_groups)) + [flows.sum(axis=0) for flows in others]


def _room(sampling: Sampling) -> int:
    return min(_MOST_CONTROLS, sampling.paths // _PATHS_PER_CONTROL)


def _relatives(base: Scenario) -> Iterator[tuple[Scenario, Floats]]:
    for payoff in base.payoff.relatives():
        scenario = replace(base, payoff=payoff)
        if not payoff.unbounded or base.model.has_finite_variance(base.horizon):
            with suppress(NoExactMethodError):
                yield scenario, expected_flows(scenario)


@dataclass(frozen=True, kw_only=True)
class _OnLevels(Payoff):
    """The mean over some underlyings of a plain function of their levels, each over its forward."""

    members: slice
    forwards: Floats
    kind: str

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        ratios = observed["levels"][:, self.members] / self.forwards[:, self.members, None]
        if self.kind == "returns":
            paid = ratios[0] + (ratios[1:] / ratios[:-1]).sum(axis=0)
        else:
            paid = np.maximum(1 - ratios[-1], 0) if self.kind == "put" else ratios[-1]
        return CashFlows(redemption=self.notional * paid.mean(axis=0))


def _level_controls(base: Scenario) -> Iterator[tuple[Scenario, Floats]]:
    """Yield each last level, the put at its forward, and the sum of a ratchet's returns."""
    payoff, market, model = base.payoff, base.market, base.model
    days = [day for day in payoff.observed_days if market.times([day])[0] > 0]
    if not days:
        return
    count, time = len(payoff.underlyings), float(market.times(days[-1:])[0])

    def control(
        kind: str, members: slice, mean: float, on: Sequence[date]
    ) -> tuple[Scenario, Floats]:
        own = _OnLevels(
            underlyings=payoff.underlyings,
            currency=payoff.currency,
            final_payment=on[-1],
            observations={"levels": Levels(tuple(on), live=True)},
            notional=payoff.notional,
            members=members,
            forwards=np.stack(
                [market.forwards(n, market.times(on)) for n in payoff.underlyings], 1
            ),
            kind=kind,
        )
        return replace(base, payoff=own), np.array([payoff.notional * mean])

    try:
        calls, puts = (
            np.array([model.option_value(sign, 0.0, time, asset) for asset in range(count)])
            for sign in (1, -1)
        )
    except NoExactMethodError:
        return
    groups = (
        [slice(n, n + 1) for n in range(count)] if count <= _MOST_SINGLED_OUT else [slice(None)]
    )
    variance = model.volatilities_until(time).max() ** 2 * time
    if variance < _MOST_VARIANCE and model.has_finite_variance(time):
        yield from (control("level", g, (1 + calls - puts)[g].mean(), days[-1:]) for g in groups)
        martingale = not (model.rate or any(model.assets.quanto_weights))
        if martingale and not payoff.bridge and len(days) > 1:
            yield control("returns", slice(None), len(days), days)
    if not isinstance(payoff, OptionPayoff):  # There, a put could be the formula in disguise.
        yield from (control("put", group, puts[group].mean(), days[-1:]) for group in groups)
