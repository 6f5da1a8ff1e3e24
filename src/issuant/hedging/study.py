"""Running every hedge that a table of warrants and the settings call for."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from issuant.hedging import hedgers
from issuant.hedging.fitting import RhoFit, fit_rho
from issuant.hedging.hedgers import Hedger
from issuant.hedging.replay import Ledger, replay
from issuant.hedging.result import Hedges, frame
from issuant.hedging.settings import Depth, HedgeSettings
from issuant.hedging.simulation import simulated_errors
from issuant.hedging.statistics import distribution, summary_rows
from issuant.hedging.warrants import Life, Warrant
from issuant.models.illiquid import Impact
from issuant.numerics.compiled import on_first_compilation
from issuant.numerics.executor import threads
from issuant.pricing.settings import COMPILING, Progress

Row = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """A warrant, with the closes of its life or else with its spot alone."""

    warrant: Warrant
    life: Life | None

    @property
    def spot(self) -> float:
        """The level at which it is sold."""
        if self.life:
            return float(self.life.closes[0])
        if self.warrant.spot is None:
            raise self.warrant.error("needs closes (--prices), or a spot in the table")
        return self.warrant.spot

    @property
    def days(self) -> int:
        """The trading days in its life; without closes, the weekdays."""
        if self.life:
            return len(self.life.days) - 1
        return max(int(np.busday_count(self.warrant.start, self.warrant.expiry)), 1)


def study(
    cases: Sequence[Case], depth: Depth, settings: HedgeSettings, progress: Progress
) -> Hedges:
    """Replay, simulate and fit, as far as the inputs and the settings allow."""
    ledgers: list[Ledger] = []
    priced: list[Row] = []
    simulated: list[Row] = []
    quoted: dict[str, list[tuple[Warrant, float]]] = {}
    for case in cases:
        if settings.fit_rho and case.warrant.market_price:
            quoted.setdefault(case.warrant.underlying, []).append((case.warrant, case.spot))
    with on_first_compilation(lambda: progress(COMPILING, 0, 0)), threads(settings.workers) as pool:
        for done, own in enumerate(pool.map(lambda c: _one(c, depth, settings), cases), 1):
            ledgers, priced, simulated = ledgers + own[0], priced + own[1], simulated + own[2]
            progress("hedging", done, len(cases))
        fits = list(pool.map(lambda group: fit_rho(group, depth), quoted.values()))
    cautions = [caution for case in cases if case.life for caution in case.life.cautions()]
    return Hedges(
        errors=frame([_error_row(ledger) for ledger in ledgers]),
        summary=frame(list(summary_rows(ledgers))),
        pricing_errors=frame(priced),
        simulated=frame(simulated),
        fits=frame([asdict(fit) for fit in fits]),
        warnings=(*cautions, *_doubts(fits)),
        _ledgers=ledgers,
    )


def _one(
    case: Case, depth: Depth, settings: HedgeSettings
) -> tuple[list[Ledger], list[Row], list[Row]]:
    warrant, spot = case.warrant, case.spot
    by_rho = [hedgers.black_scholes(warrant, spot)]
    by_rho += [hedgers.illiquid(warrant, spot, depth.at(rho)) for rho in settings.rhos[1:]]
    lelands = {
        every: hedgers.leland(warrant, spot, settings.round_trip, every * warrant.years / case.days)
        for every in settings.intervals
        if settings.round_trip
    }
    ledgers: list[Ledger] = []
    if case.life:
        plans = [(h, settings.intervals) for h in by_rho] + [(h, [k]) for k, h in lelands.items()]
        ledgers = [own for plan in plans for own in replay(case.life, *plan, settings)]
    priced = [_pricing_row(warrant, hedger) for hedger in by_rho if warrant.market_price]
    simulated = list(_simulate(case, by_rho, lelands, depth, settings)) if settings.simulate else []
    return ledgers, priced, simulated


def _simulate(
    case: Case,
    by_rho: list[Hedger],
    lelands: dict[int, Hedger],
    depth: Depth,
    settings: HedgeSettings,
) -> Iterator[Row]:
    """In the market of each rho, set the hedger who knows it against those who do not."""
    warrant = case.warrant
    for rho, knowing in zip(settings.rhos, by_rho, strict=True):
        market = Impact.of(depth.at(rho), case.spot, warrant.volatility)
        for every in settings.intervals:
            for hedger in filter(None, [by_rho[0], knowing if rho else None, lelands.get(every)]):
                errors = simulated_errors(
                    warrant, case.spot, case.days, market, hedger, every, settings
                )
                labels = {"id": warrant.id, "rho": rho, "hedger": hedger.name, "every": every}
                yield (
                    labels
                    | {"premium": hedger.premium, "paths": errors.size}
                    | distribution(errors)
                )


def _error_row(ledger: Ledger) -> Row:
    return {
        "id": ledger.life.warrant.id,
        "hedger": ledger.hedger.name,
        "rho": ledger.hedger.rho,
        "every": ledger.every,
        "premium": ledger.hedger.premium,
        "payoff": ledger.payoff,
        "costs": float(ledger.costs.sum()),
        "tracking_error": ledger.tracking_error,
    }


def _pricing_row(warrant: Warrant, hedger: Hedger) -> Row:
    assert warrant.market_price is not None
    error = warrant.market_price - hedger.premium
    return {
        "id": warrant.id,
        "rho": hedger.rho,
        "market_price": warrant.market_price,
        "model_price": hedger.premium,
        "pricing_error": error,
        "relative_pricing_error": error / warrant.market_price,
    }


def _doubts(fits: Sequence[RhoFit]) -> Iterator[str]:
    if names := [fit.underlying for fit in fits if not fit.separable]:
        yield (
            f"the quotes on {', '.join(names)} cannot tell rho from volatility: each fitted rho "
            f"holds only if the table's volatilities are right"
        )
    if names := [fit.underlying for fit in fits if fit.rho_standard_error > max(fit.rho, 1)]:
        yield f"the quotes on {', '.join(names)} do not determine rho; check prices and ratios"
    if names := [fit.underlying for fit in fits if fit.rho < 1e-6]:
        yield f"the quotes on {', '.join(names)} lie below Black-Scholes, so rho is at its bound, 0"
