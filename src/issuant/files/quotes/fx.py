"""FX quote tables: by tenor, ATM with risk reversals and butterflies."""

import re
from dataclasses import replace

import polars as pl

from issuant.calibration.chains import drop_expired
from issuant.calibration.fx import Expiry, smile
from issuant.calibration.surface import Sieve, Surface, times_to
from issuant.errors import InputError
from issuant.files.quotes import columns
from issuant.files.tables import Table
from issuant.market.market import Market
from issuant.market.quotes import QuoteSource
from issuant.market.schedules import Tenor

_WING = re.compile(r"(?:(rr|bf)(\d\d?)d?|(\d\d?)(?:d|delta)?(rr|bf))(bid|ask|mid)?")


def read_fx(table: Table, name: str, market: Market, source: QuoteSource) -> Surface:
    """Turn each row into a smile's strikes and volatilities."""
    underlying = market.underlying(name)
    if not underlying.foreign:
        cause = "this key is missing: quotes by delta belong to an exchange rate"
        raise InputError(cause, f"market.underlyings.{name}.foreign")
    table, deltas = _with_standard_headings(table)
    sieve = Sieve(_mids(table, deltas, market, source))
    drop_expired(sieve, market)
    times = times_to(sieve.rows["expiry"], market)
    forwards, discounts = (
        market.forwards(name, times),
        market.risk_free_discounts(underlying.foreign, times),
    )
    change = Tenor.parse(source.long_from).after(market.date) if source.long_from else None
    points = []
    for row, *terms in zip(
        sieve.rows.iter_rows(named=True), times, forwards, discounts, strict=True
    ):
        delta = source.long_delta if change and row["expiry"] >= change else source.delta
        wings = {d: (row[f"rr{d}"], row[f"bf{d}"]) for d in deltas if row[f"rr{d}"] is not None}
        try:
            found = smile(Expiry(*terms, delta), row["atm"], wings, source)  # type: ignore[call-arg]
        except InputError as error:
            raise InputError(error.cause, file=table.name, line=row["line"]) from None
        shared = {key: row[key] for key in ("line", "expiry", "weight")}
        points += [
            shared
            | {
                "label": label,
                "strike": strike,
                "volatility": volatility,
                "spread": _spread(row, label),
            }
            for label, strike, volatility in found
        ]
    sieve.rows = (
        pl.DataFrame(points, infer_schema_length=None)
        if points
        else sieve.rows.with_columns(strike=1.0)
    )
    return Surface.of(name, table.name, sieve, market)


def _with_standard_headings(table: Table) -> tuple[Table, list[int]]:
    """Spell `25D RR Bid` as `rr25bid`, and return the deltas that are quoted."""
    headings, deltas = [], set()
    for heading in table.headings:
        if match := _WING.fullmatch(re.sub(r"[\W_]", "", heading.casefold())):
            deltas.add(delta := int(match[2] or match[3]))
            heading = f"{match[1] or match[4]}{delta}{(match[5] or '').replace('mid', '')}"
        headings.append(heading)
    if wrong := [delta for delta in deltas if not 0 < delta < 50]:
        raise InputError(
            f"a wing's delta must lie between 0 and 50, not {wrong[0]}", file=table.name
        )
    return replace(table, headings=headings), sorted(deltas)


def _mids(table: Table, deltas: list[int], market: Market, source: QuoteSource) -> pl.DataFrame:
    found = {
        "line": table.lines,
        "expiry": columns.expiries(table, market.date),
        "weight": columns.weights(table),
    }
    table.refuse(
        ~found["expiry"].is_first_distinct(),
        "tenor" if table.has("tenor") else "expiry",
        "this expiry is quoted twice",
    )
    points = source.units != "fractions"
    for key in ["atm", *(f"{kind}{delta}" for delta in deltas for kind in ("rr", "bf"))]:
        sides = (f"{key}bid", f"{key}ask") if table.has(f"{key}bid") else (key, key)
        for side in sides:
            if not table.has(side):
                raise table.lacks(side)
        bid, ask = (columns.fractions(table, side, points, optional=key != "atm") for side in sides)
        table.refuse(
            bid.is_null() != ask.is_null(), sides[0], "needs both a bid and an ask, or neither"
        )
        table.refuse(bid > ask, sides[0], "the quote is crossed: this bid is above its ask")
        found[key], found[f"{key} spread"] = (
            (bid + ask) / 2,
            ask - bid if sides[0] != key else ask.clear(len(ask)),
        )
        if key == "atm":
            table.refuse(ask > 5, sides[1], "a volatility must be at most 500%")
            if (
                source.units is None
                and len(table)
                and (ask < 0.01).all()
                and not table.text(sides[1]).str.ends_with("%").all()
            ):
                cause = (
                    'every ATM quote is below 1; set the quotes\' units to "fractions" or "points"'
                )
                raise InputError(cause, file=table.name)
    for delta in deltas:
        lone = found[f"rr{delta}"].is_null() != found[f"bf{delta}"].is_null()
        table.refuse(
            lone, f"rr{delta}", "a risk reversal and its butterfly must be quoted together"
        )
    return pl.DataFrame(found)


def _spread(row: dict[str, float | None], label: str) -> float | None:
    """Return a point's spread, taking those of its parts as independent."""
    parts = {"atm": 1.0} | (
        {} if label == "ATM" else {f"bf{label[:-1]}": 1.0, f"rr{label[:-1]}": 0.5}
    )
    spreads = [(row[f"{key} spread"], share) for key, share in parts.items()]
    if any(spread is None for spread, _ in spreads):
        return None
    return float(sum(((spread or 0) * share) ** 2 for spread, share in spreads) ** 0.5)
