"""SPAN's parameters, from a rulebook and settlement prices."""

import polars as pl

from issuant.clearing import risk_arrays
from issuant.clearing.prices import DayPrices
from issuant.clearing.scenarios import Scenarios
from issuant.clearing.span.method import Span
from issuant.clearing.span.parameters import Commodity, Leg, SpanParameters, Spread


def span_of(prices: DayPrices, ratio: float) -> Span:
    """Prepare the `span` method, at a level that multiplies the risk by `ratio`."""
    rules, ranges = prices.rules, prices.by_contract("scan_range")
    contracts = prices.contracts.frame.select(
        "underlying",
        "right",
        period="month",
        delta=pl.Series(risk_arrays.composite_deltas(prices, ranges)),
        option_value=pl.Series(prices.option_value),
        currency=pl.lit(rules.currency),
        short_minimum=pl.Series(prices.short_minimum),
    )
    commodities = {}
    for name, figures in prices.underlyings.items():
        # All months form one tier, which spreads against itself.
        spread = Spread(
            1, "calendar", figures.spread_charge or 0.0, [Leg(name, 1, 1), Leg(name, -1, 1)]
        )
        spreads = [spread] if spread.rate else []
        commodities[name] = Commodity(
            code=name, currency=rules.currency, spreads=spreads, ratio=ratio
        )
    offsets = [
        Spread(priority, "weighted", o.credit, list(map(Leg, o.between, (1, -1), o.ratio)))
        for priority, o in enumerate(rules.offsets)
    ]
    parameters = SpanParameters(
        date=prices.day,
        contracts=contracts,
        arrays=risk_arrays.losses(prices, ranges, Scenarios.span(rules.scan)),
        commodities=commodities,
        offsets=offsets,
    )
    problems, cautions = prices.remarks_for_scanning()
    risk_arrays.require_scan_range(prices, problems)
    return Span(parameters, rules.currency, problems, cautions)
