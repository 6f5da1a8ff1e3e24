"""One day's contracts under a rulebook, each with its price, forward and volatility."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from issuant.clearing.contracts import KEY, Contracts, Remarks
from issuant.clearing.data import ClearingData, listed
from issuant.clearing.expiries import is_monthly
from issuant.clearing.smiles import Series
from issuant.clearing.underlyings import figures_of
from issuant.models.black_arrays import black_prices
from issuant.numerics.arrays import Flags, Floats, Integers


class DayPrices:
    """What every method starts from. Arrays have one entry for each of `contracts`."""

    def __init__(self, data: ClearingData, day: date) -> None:
        self.rules, self.histories, self.day = data.rules, data.histories, day
        self.estimated_on = day
        """The day as of which volatilities and correlations are estimated."""
        frame = listed(data, day)
        self._frame = frame
        self.problems, self.cautions = Remarks(frame.height), Remarks(frame.height)
        futures = _future_prices(frame, day)
        self.underlyings = {
            name: figures_of(name, self.rules, day, data.histories, futures.get((name, None)))
            for name in sorted(self.rules.underlying_names)
        }
        self.underlying: Integers = np.searchsorted(
            list(self.underlyings), frame["underlying"].to_list()
        )
        """Each contract's place in `underlyings`."""
        self.sign = self._column(pl.col("right").replace_strict({"C": 1, "P": -1}, default=0))
        self.strike = self._column(pl.col("strike"))
        self.size = self._column(pl.col("multiplier") * pl.col("exchange_rate"))
        """Money per point, in the rulebook's currency."""
        minimum = pl.col("short_minimum") * pl.col("exchange_rate")
        self.short_minimum = np.abs(self.sign) * self._column(minimum.fill_null(0))
        self.time = self._column((pl.col("expiry") - day).dt.total_days() / 365)
        self.settlement = self._column(pl.col("settlement"))
        self.forward, self.volatility = np.full((2, frame.height), np.nan)
        self.borrowed = np.zeros(frame.height, dtype=np.bool_)
        """Whether the volatility is another contract's."""
        self._value_options(futures)
        valued = (self.sign != 0) & ~np.isnan(self.forward)
        self.priced: Flags = np.where(valued, self.settlement >= 0, self.settlement > 0)
        """Whether the settlement is a price."""
        self._remark()

    def by_underlying(self, figure: str) -> Floats:
        """Return one of `UnderlyingFigures` for each underlying; NaN where it cannot be had."""
        values = [getattr(figures, figure) for figures in self.underlyings.values()]
        return np.array(values, dtype=np.float64)

    def by_contract(self, figure: str) -> Floats:
        """Return that figure for each contract."""
        return self.by_underlying(figure)[self.underlying]

    def as_of(self, day: date, volatility: Floats) -> "DayPrices":
        """Return the same contracts with another day's estimates, and these option volatilities."""
        other = copy(self)
        other.__dict__.pop("option_value", None)
        other.estimated_on, other.volatility = day, volatility
        other.underlyings = {
            name: replace(
                figures_of(name, self.rules, day, self.histories, own.reference_price),
                close=own.close,
                unit=own.unit,
            )
            for name, own in self.underlyings.items()
        }
        moved = (self.sign != 0) & (volatility != self.volatility) & ~np.isnan(volatility)
        other.settlement = self.settlement.copy()
        other.settlement[moved] = other.model_prices(np.flatnonzero(moved))
        return other

    @np.errstate(invalid="ignore")  # An expired option has a problem of its own, and no value.
    def model_prices(self, rows: Integers) -> Floats:
        """Return some options' prices by Black's formula."""
        time = self.time[rows]
        terms = self.sign[rows], self.forward[rows], self.strike[rows]
        undiscounted = black_prices(*terms, self.volatility[rows] * np.sqrt(time))
        return np.asarray(undiscounted * np.exp(-self.rules.rate * time))

    @cached_property
    def slot(self) -> Integers:
        """Each contract's number among the distinct pairs of underlying and month."""
        return self._column(pl.struct("underlying", "month").rle_id()).astype(np.int64)

    def about_underlyings(self, remarks: Remarks, which: Flags, text: str) -> None:
        """Remark on some contracts, putting each one's underlying in place of {name}."""
        names = list(self.underlyings)
        for number in np.unique(self.underlying[which]):
            remarks.add(which & (self.underlying == number), text.replace("{name}", names[number]))

    @cached_property
    def option_value(self) -> Floats:
        """The premium of one long contract; 0 for futures and shares."""
        return np.nan_to_num(np.abs(self.sign) * self.settlement * self.size)

    @cached_property
    def contracts(self) -> Contracts:
        """The contracts, with what a result shows of them."""
        frame = self._frame.select(
            *KEY,
            *("underlying", "type", "expiry", "multiplier", "exchange_rate", "short_minimum"),
            pl.Series("settlement", self.settlement, nan_to_null=True),
            pl.Series("forward", self.forward, nan_to_null=True),
            pl.Series("implied_volatility", self.volatility, nan_to_null=True),
            pl.Series("volatility_borrowed", self.borrowed),
        )
        return Contracts(frame, "the rulebook has no such product", tuple(self.rules.products))

    def _column(self, expression: pl.Expr) -> Floats:
        return self._frame.select(expression.cast(pl.Float64)).to_series().to_numpy().copy()

    def _value_options(self, futures: Mapping[tuple[str, str | None], float]) -> None:
        options = self._frame.with_row_index("row").filter(pl.col("right") != "", self.time >= 0)
        groups = options.group_by("underlying", "product", "month", "expiry", maintain_order=True)
        interest = self._column(pl.col("open_interest").fill_null(0))
        smiles: dict[str, list[tuple[float, Floats, Floats]]] = {}
        found = []
        for name, _, month, _, members in groups.agg("row").iter_rows():
            rows, close = np.array(members), self.underlyings[name].close
            time = float(self.time[rows[0]])
            growth = float(np.exp(self.rules.rate * time))
            series = Series(
                self.sign[rows], self.strike[rows], self.settlement[rows] * growth, interest[rows]
            )
            forward = (
                futures.get((name, month)) or series.parity_forward() or (close and close * growth)
            )
            if not forward:
                continue
            self.forward[rows] = forward
            self._settle_zeros(rows, close if time == 0 else forward, expiring=time == 0)
            strikes, volatilities = series.smile(forward, time) if time else (np.empty(0),) * 2
            if strikes.size:
                smiles.setdefault(name, []).append((time, strikes, volatilities))
                self.volatility[rows] = np.interp(series.strikes, strikes, volatilities)
            found.append((name, time, rows, strikes))
        for name, time, rows, strikes in found:
            self.borrowed[rows] = (time > 0) & ~np.isin(self.strike[rows], strikes)
            if not time:
                self.volatility[rows] = 0
            elif not strikes.size and name in smiles:
                _, known, levels = min(smiles[name], key=lambda smile: abs(smile[0] - time))
                self.volatility[rows] = np.interp(self.strike[rows], known, levels)
            elif not strikes.size:
                self.volatility[rows] = self.underlyings[name].volatility or np.nan

    def _settle_zeros(self, rows: Integers, level: float | None, expiring: bool) -> None:
        """Exchanges print 0 for no price. It is a price only for an option out of the money."""
        intrinsic = np.maximum(self.sign[rows] * ((level or np.nan) - self.strike[rows]), 0)
        prices = self.settlement[rows]
        if expiring:
            self.settlement[rows] = np.where(prices > 0, prices, intrinsic)
        else:
            self.settlement[rows] = np.where((prices == 0) & (intrinsic > 0), np.nan, prices)

    def _remark(self) -> None:
        frame, day, problems, priced = self._frame, self.day, self.problems, self.priced
        is_option, is_stock = self.sign != 0, (frame["type"] == "stock").to_numpy()
        problems.add(frame["multiplier"].is_null(), f"the rulebook gives no multiplier for {day}")
        for currency in frame.filter(pl.col("exchange_rate").is_null())["currency"].unique():
            text = f"it is in {currency}; set clearing.exchange_rates.{currency}"
            problems.add(frame["currency"] == currency, text)
        problems.add(self.time < 0, f"it expired before {day}")
        problems.add(is_stock & ~priced, f"its underlying has no close on {day}")
        problems.add(
            (self.time == 0) & ~priced, f"it expires on {day}, and has no settlement price"
        )
        problems.add(~priced, f"it has no settlement price on {day}")
        text = "it has no expiry; add that column to the prices, or set clearing.expiry"
        problems.add(is_option & np.isnan(self.time), text)

        self.cautions.add_each(frame["caution"])
        worthless = (self.time > 0) & (self.settlement == 0)
        self.cautions.add(worthless, "a settlement of 0 is taken as the price, with no premium")
        self.cautions.add(
            self.time == 0, f"margined as if held overnight, though expiring on {day}"
        )

    def remarks_for_scanning(self) -> tuple[Remarks, Remarks]:
        """Return the problems and cautions of any method that revalues options."""
        problems, cautions, is_option = self.problems.copy(), self.cautions.copy(), self.sign != 0
        self.about_underlyings(
            problems,
            np.isnan(self.by_contract("reference_price")),
            "{name} has neither a monthly future's settlement nor a close on this date",
        )
        text = "its month has no future, no call and put of one strike, and {name} no close"
        self.about_underlyings(problems, is_option & np.isnan(self.forward), text)
        text = "no option on {name} admits a volatility; set clearing.underlyings.{name}.volatility"
        self.about_underlyings(problems, is_option & np.isnan(self.volatility), text)
        cautions.add(
            self.borrowed, "a neighbour's volatility is used, as the settlement admits none"
        )
        for number, figures in enumerate(self.underlyings.values()):
            if figures.caution:
                cautions.add(self.underlying == number, figures.caution)
        return problems, cautions


def _future_prices(frame: pl.DataFrame, day: date) -> dict[tuple[str, str | None], float]:
    """Return settlements by underlying and month; under None, the nearest monthly that lives on."""
    futures = frame.filter(pl.col("type") == "future", pl.col("settlement") > 0)
    futures = futures.sort(
        "month", "multiplier", "product", descending=[False, True, False], nulls_last=True
    )
    prices: dict[tuple[str, str | None], float] = {}
    for name, month, expiry, price in futures.select(
        "underlying", "month", "expiry", "settlement"
    ).rows():
        prices.setdefault((name, month), price)
        if is_monthly(month) and (expiry is None or expiry > day):
            prices.setdefault((name, None), price)
    return prices
