"""One day, ready to margin any positions by any method."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import polars as pl

from issuant.clearing.choices import Level, MethodName
from issuant.clearing.contracts import KEY, Contracts, Remarks
from issuant.clearing.joint import beta_of, tims_of
from issuant.clearing.method import Method
from issuant.clearing.prices import DayPrices
from issuant.clearing.span.from_rulebook import span_of
from issuant.clearing.span.method import Span
from issuant.clearing.span.parameters import SpanParameters
from issuant.errors import InputError, suggestion

_STALE = datetime.timedelta(days=365)
_GROSS = (
    "the SPAN file is marked for gross margining, but each account is netted here, so a margin "
    "may be too low; put positions that must not net in separate accounts"
)


@dataclass(frozen=True, kw_only=True)
class Day:
    """The contracts and the parameters. A method is prepared when it is first asked for."""

    date: datetime.date
    currency: str
    level: Level
    contracts: Contracts
    parameters: Mapping[str, Any]
    """What is not particular to one underlying or contract."""
    underlyings: Mapping[str, Mapping[str, Any]]
    cautions: tuple[str, ...] = ()
    makers: Mapping[MethodName, Callable[[], Method]]
    _methods: dict[MethodName, Method] = field(default_factory=dict)

    def method(self, name: MethodName) -> Method:
        """Return a prepared method."""
        if name not in self.makers:
            raise InputError(f"{name} needs a rulebook; a SPAN file gives only span", "method")
        if name not in self._methods:
            self._methods[name] = self.makers[name]()
        return self._methods[name]


def day_from_rulebook(prices: DayPrices, level: Level) -> Day:
    """Prepare a day from settlement prices."""
    rules, day = prices.rules, prices.day
    ratio, published = rules.ratio(level), rules.parameters_date

    def make(module: str, name: str, scale: float | Level) -> Method:
        method: Method = getattr(import_module(f"issuant.clearing.{module}"), name)(prices, scale)
        return method

    shown = {"parameters_date", "rate", "index", "exchange_rates", "scan", "offsets"}
    shown |= {"beta_plus", "simulation"}
    amounts = {
        code: {key: figure.get(level) for key, figure in product.strategy if figure}
        for code, product in rules.products.items()
        if product.strategy
    }
    cautions: tuple[str, ...] = ()
    if published and abs(day - published) > _STALE:
        cautions = (f"the parameters that the rulebook does not override are those of {published}",)
    return Day(
        date=day,
        currency=rules.currency,
        level=level,
        contracts=prices.contracts,
        parameters=rules.model_dump(mode="json", include=shown)
        | {"level_ratio": ratio, "strategy": amounts},
        underlyings={
            name: {key: value for key, value in vars(figures).items() if key != "caution"}
            for name, figures in prices.underlyings.items()
        },
        cautions=cautions,
        makers={
            "span": partial(span_of, prices, ratio),
            "beta": partial(beta_of, prices, ratio),
            "tims": partial(tims_of, prices, ratio),
            # Only these wait for SciPy's solver or its sparse matrices.
            "strategy": partial(make, "strategy", "Strategy", level),
            "beta-plus": partial(make, "beta_plus", "BetaPlus", ratio),
            "delta-gamma": partial(make, "rivals.delta_gamma", "full_model_of", ratio),
            "delta-gamma-diagonal": partial(make, "rivals.delta_gamma", "diagonal_model_of", ratio),
            "sector": partial(make, "rivals.sector", "Sectors", ratio),
            "simulation": partial(make, "rivals.simulation", "Simulation", ratio),
        },
    )


def day_from_span_file(parameters: SpanParameters, level: Level, currency: str | None) -> Day:
    """Prepare a day from a SPAN file; by default in the currency of most of its commodities."""
    parameters = parameters.sorted()
    frame, commodities = parameters.contracts, parameters.commodities
    used = [commodity.currency for commodity in commodities.values()]
    known = sorted({*used, *(name for pair in parameters.conversions for name in pair)})
    if currency is not None and currency not in known:
        raise InputError(f"the file has no {currency}; {suggestion(currency, known)}", "currency")
    chosen = currency or max(known, key=used.count)

    def span() -> Method:
        problems, cautions = Remarks(frame.height), Remarks(frame.height)
        problems.add_each(frame["problem"])
        cautions.add_each(frame["caution"])
        return Span(parameters, chosen, problems, cautions)

    shown = frame.select("exchange", *KEY, "underlying", "settlement", "option_value", "delta")
    shown = shown.with_columns(pl.Series("risk_array", parameters.arrays))
    rates = {name: parameters.exchange_rate(name, chosen) for name in known if name != chosen}
    return Day(
        date=parameters.date,
        currency=chosen,
        level=level,
        contracts=Contracts(
            shown, "the SPAN file has no such product", tuple(frame["product"].unique().sort())
        ),
        parameters={"account_type": parameters.account_type, "exchange_rates": rates},
        underlyings={
            code: {
                "name": code,
                "currency": commodity.currency,
                "level_ratio": commodity.ratio,
                "short_minimums": [rate for _, rate in commodity.minimums],
                "minimum_on_larger_side": commodity.minimum_on_larger_side,
                "price_risk": commodity.price_risk,
                "caps_option_value": commodity.caps_option_value,
            }
            for code, commodity in commodities.items()
        },
        cautions=(_GROSS,) * parameters.is_gross,
        makers={"span": span},
    )
