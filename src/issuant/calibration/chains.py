"""From option prices to volatilities: a user's own table as it is, or a download, cleaned."""

import numpy as np
import polars as pl

from issuant.calibration.surface import Sieve, Surface, times_to
from issuant.errors import InputError
from issuant.market.market import Market
from issuant.market.quotes import QuoteSource
from issuant.models.black_arrays import black_deltas, implied_deviations
from issuant.numerics.arrays import Floats

_PARITY_STRIKES = 7
BID, ASK, PRICE, SIGN, STRIKE, FORWARD = map(
    pl.col, ["bid", "ask", "price", "sign", "strike", "forward"]
)
"""With `line` and `expiry`, the columns of a table of prices. Bid and ask may be null."""


def own_prices(name: str, file: str, rows: pl.DataFrame, market: Market) -> Surface:
    """Take every live price, on the market's forwards. One that cannot be right is an error."""
    sieve = Sieve(rows)
    drop_expired(sieve, market)
    sieve.drop(BID == 0, "without a bid")
    times = times_to(sieve.rows["expiry"], market)
    sieve.rows = _with_volatilities(
        sieve.rows.with_columns(forward=market.forwards(name, times)), name, market
    )
    for row in sieve.rows.filter((BID > ASK) | pl.col("volatility").is_null()).iter_rows(
        named=True
    ):
        raise InputError(_fault(row), file=file, line=row["line"])
    return Surface.of(name, file, sieve, market)


def _fault(row: dict[str, float]) -> str:
    option = f"the {row['strike']:g} {'call' if row['sign'] > 0 else 'put'} of {row['expiry']}"
    if row["bid"] is not None and row["bid"] > row["ask"]:
        return f"{option} is crossed: its bid, {row['bid']:g}, is above its ask, {row['ask']:g}"
    least = row["discount"] * max(row["sign"] * (row["forward"] - row["strike"]), 0)
    bound = "forward" if row["sign"] > 0 else "strike"
    most = row["discount"] * row[bound]
    return (
        f"{option} costs {row['price']:g}, and must lie strictly between its discounted intrinsic "
        f"value, {least:.6g}, and its discounted {bound}, {most:.6g}"
    )


def cleaned_download(
    name: str, file: str, sieve: Sieve, market: Market, source: QuoteSource
) -> Surface:
    """Keep the out-of-the-money quotes that can be trusted, on forwards from put-call parity."""
    drop_expired(sieve, market)
    soon = (pl.col("expiry") - market.date).dt.total_days() < source.least_days
    sieve.drop(soon, f"with under {source.least_days} days left")
    sieve.drop((BID <= 0) | (PRICE.fill_null(0) <= 0), "without a bid or a price")
    sieve.drop(BID > ASK, "crossed")
    sieve.drop(ASK - BID > PRICE, "with a spread wider than the mid")
    # Morning and afternoon settlements of one day are different options.
    sieve.rows = sieve.rows.with_columns(size=pl.len().over("expiry", "root"))
    fullest = pl.col("root").sort_by("size", "root").last().over("expiry")
    sieve.drop(pl.col("root") != fullest, "in a second series of their expiry")
    sieve.drop(~pl.struct("expiry", "strike", "sign").is_first_distinct(), "repeated")
    sieve.rows = sieve.rows.join(_parity_forwards(sieve.rows, name, market), "expiry", "left")
    sieve.drop(FORWARD.fill_null(0) <= 0, "in an expiry without a call and a put at one strike")
    sieve.drop((SIGN > 0) != (STRIKE >= FORWARD), "in the money")
    sieve.rows = _with_volatilities(sieve.rows, name, market)
    sieve.drop(pl.col("volatility").is_null(), "priced outside their bounds")
    sieve.drop(
        pl.col("delta").abs() < source.least_delta, f"with a delta under {source.least_delta:g}"
    )
    return Surface.of(name, file, sieve, market, own_forwards=True)


def drop_expired(sieve: Sieve, market: Market) -> None:
    """Leave out what has no time left."""
    sieve.drop(pl.Series(times_to(sieve.rows["expiry"], market) <= 0), "expired")


def _discounts(rows: pl.DataFrame, name: str, market: Market) -> Floats:
    return market.risk_free_discounts(
        market.underlying(name).currency, times_to(rows["expiry"], market)
    )


def _parity_forwards(rows: pl.DataFrame, name: str, market: Market) -> pl.DataFrame:
    """Take the median over the strikes nearest the money, so that a stale quote cannot move it."""
    pairs = rows.filter(SIGN > 0).join(rows.filter(SIGN < 0), ["expiry", "strike"], suffix="_put")
    pairs = pairs.with_columns(gap=(PRICE - pl.col("price_put")) / _discounts(pairs, name, market))
    nearest = (STRIKE + pl.col("gap")).sort_by(pl.col("gap").abs(), STRIKE).head(_PARITY_STRIKES)
    return pairs.group_by("expiry").agg(forward=nearest.median())


def _with_volatilities(rows: pl.DataFrame, name: str, market: Market) -> pl.DataFrame:
    discounts, roots = _discounts(rows, name, market), np.sqrt(times_to(rows["expiry"], market))
    sign, forward, strike = (
        rows[key].to_numpy().astype(float) for key in ("sign", "forward", "strike")
    )
    middle, bid, ask = (
        implied_deviations(sign, forward, strike, rows[key].to_numpy() / discounts)
        for key in ("price", "bid", "ask")
    )
    return rows.with_columns(
        discount=discounts,
        volatility=pl.Series(middle / roots, nan_to_null=True),
        spread=pl.Series((ask - bid) / roots, nan_to_null=True),
        delta=black_deltas(sign, forward, strike, middle),
    )
