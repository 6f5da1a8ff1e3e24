"""Each underlying's figures for one day: given by the rulebook, or estimated from closes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from math import sqrt
from statistics import NormalDist

from issuant.clearing.rulebook import Rulebook, Scan
from issuant.market.history import DAYS_IN_YEAR, History, annual_volatility, market_model
from issuant.market.schedules import Tenor

FEWEST_RETURNS = 10
LONGEST_HOLIDAY = timedelta(days=14)


def deviations_within(scan: Scan) -> float:
    """Return how many deviations a normal move stays within, at the scan's confidence."""
    return NormalDist().inv_cdf((1 + scan.confidence) / 2)


def daily_range(scan: Scan, annual: float) -> float:
    """Return the relative move that an annual volatility stays within, on a confident day."""
    return deviations_within(scan) * annual / sqrt(DAYS_IN_YEAR)


@dataclass(frozen=True, kw_only=True)
class UnderlyingFigures:
    """What the methods use of one underlying. A figure that cannot be had is None."""

    name: str
    close: float | None
    reference_price: float | None
    unit: float
    """In the rulebook's currency."""
    price_scan: float | None
    scan_range: float | None
    """In points."""
    calendar_charge: float
    volatility: float | None
    beta: float | None
    residual_volatility: float | None
    in_index: bool
    estimated: tuple[str, ...]
    """The figures that come from closes."""
    returns: int
    """How many daily returns those rest on."""
    caution: str | None

    @property
    def spread_charge(self) -> float | None:
        """The money charged for one calendar spread."""
        if self.calendar_charge and self.scan_range is None:
            return None
        return self.calendar_charge * (self.scan_range or 0.0) * self.unit


def figures_of(
    name: str, rules: Rulebook, day: date, histories: Mapping[str, History], future: float | None
) -> UnderlyingFigures:
    """Gather an underlying's figures; `future` is its nearest monthly future's settlement."""
    own, start = rules.rules_of(name), Tenor.parse(rules.scan.window).after(day, -1)
    history = histories.get(name) or History.of({})
    window = history.window(start, day)
    given = {key: getattr(own, key) for key in ("volatility", "beta", "residual_volatility")}
    given = {key: value for key, value in given.items() if value is not None}
    if name == rules.index:
        given = {"beta": 1.0, "residual_volatility": 0.0} | given
    index = histories.get(rules.index or "")
    estimates = _estimates(window, index.window(start, day) if index else None)
    estimated = tuple(key for key in estimates if key not in given)
    figures = estimates | given

    close = history.close_on(day)
    reference, price_scan = future or close, own.price_scan
    if price_scan is None and "volatility" in figures:
        price_scan = daily_range(rules.scan, figures["volatility"])
    return UnderlyingFigures(
        name=name,
        close=close,
        reference_price=reference,
        unit=_unit(name, rules, day),
        price_scan=price_scan,
        scan_range=price_scan * reference if price_scan and reference else None,
        calendar_charge=own.calendar_charge,
        volatility=figures.get("volatility"),
        beta=figures.get("beta"),
        residual_volatility=figures.get("residual_volatility"),
        in_index=own.in_index,
        estimated=estimated,
        returns=window.returns.size if estimated else 0,
        caution=_short_history(name, window, start, day) if estimated else None,
    )


def _estimates(window: History, index: History | None) -> dict[str, float]:
    found = {}
    # Closes that never move are stale, and would give a scan range of nothing.
    if window.returns.size >= FEWEST_RETURNS and window.returns.any():
        found["volatility"] = annual_volatility(window.returns)
    if found and index is not None:
        own, market = window.on_days_of(index).returns, index.on_days_of(window).returns
        if own.size >= FEWEST_RETURNS and market.std() > 0:
            found["beta"], found["residual_volatility"] = market_model(own, market)
    return found


def _short_history(name: str, window: History, start: date, day: date) -> str | None:
    first, last = window.days[[0, -1]].tolist()
    if first - start > LONGEST_HOLIDAY or day - last > LONGEST_HOLIDAY:
        return f"the estimates for {name} rest on closes from {first} to {last} only"
    return None


def _unit(name: str, rules: Rulebook, day: date) -> float:
    sizes = [
        ((product.multiplier_on(day) or 0.0) * rate, rate)
        for product in rules.products.values()
        if product.underlying == name and (rate := rules.exchange_rate(product))
    ]
    largest, rate = max(sizes, default=(0.0, 1.0))
    return (rules.rules_of(name).unit or 0.0) * rate or largest or 1.0
