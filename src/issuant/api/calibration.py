"""Fitting models to a market's quotes."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from issuant.api.display import attach
from issuant.api.inputs import warn
from issuant.calibration.engine import fit_surface
from issuant.calibration.result import Fit
from issuant.calibration.settings import (
    CalibrationSettings,
    FittedModel,
    Objective,
    Starts,
    Weights,
)
from issuant.errors import InputError, suggestion
from issuant.files.documents import Document, PathLike, Source
from issuant.files.fitted_markets import write_market
from issuant.files.markets import build_market
from issuant.files.overrides import split_paths
from issuant.files.quotes.reader import read_surface
from issuant.market.market import Market
from issuant.market.underlyings import Smile
from issuant.numerics.compiled import on_first_compilation
from issuant.numerics.executor import Workers, threads
from issuant.pricing.settings import COMPILING, Progress, silent


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """The fits to a market's quotes."""

    underlyings: Mapping[str, Fit]
    warnings: tuple[str, ...]
    _document: Document = field(repr=False)

    @property
    def market(self) -> Market:
        """The market with the fitted parameters, ready for `price`."""
        return build_market(
            self._document.changed({("market", *k): v for k, v in self._changes().items()})
        )

    @property
    def quotes(self) -> pl.DataFrame:
        """Every fitted quote."""
        return pl.concat(fit.quotes for fit in self.underlyings.values())

    def save(self, path: PathLike) -> None:
        """Write the market's file with the fitted parameters and any overrides, comments kept."""
        write_market(self._document, self._changes(), Path(path))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints. A lone fit's fields are repeated at the top."""
        fits = {name: fit.summary() for name, fit in self.underlyings.items()}
        quotes = self.quotes.with_columns(pl.col("expiry").cast(pl.String)).to_dicts()
        lone = next(iter(fits.values())) if len(fits) == 1 else {}
        return lone | {"underlyings": fits, "quotes": quotes, "warnings": list(self.warnings)}

    def _changes(self) -> dict[tuple[str, ...], Any]:
        fits = self.underlyings.values()
        return {
            ("underlyings", fit.underlying, key): value
            for fit in fits
            for key, value in fit.parameters.items()
        }


def calibrate(
    market: Source,
    *,
    underlying: str | Sequence[str] = (),
    model: FittedModel = "heston",
    objective: Objective = "volatility",
    weights: Weights = "equal",
    fix: Mapping[str, float] | None = None,
    starts: Starts = "data",
    workers: int | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a model to the `quotes` of a market's underlyings.

    Args:
        market: Anything that `read_market` takes.
        underlying: Which to fit; by default all that have quotes.
        model: `heston`, or `local-vol` for smiles that are free of arbitrage.
        objective: What the squared misses are of.
        weights: Beside any `weight` column: `expiry` gives each expiry the same weight in all,
            and `spread` weighs by one over the squared bid-ask spread in volatility.
        fix: Heston parameters to hold, such as `{"kappa": 2}`.
        starts: `data` reads a few from the quotes. `grid` takes the best of Tsai's 3,125.
        workers: How many underlyings to fit at once. By default one for each core.
        overrides: Fields to set or add, by paths that start with `market.`.
        progress: Called with a stage's name, the work done in it and its total.

    Raises:
        InputError: Naming the file, the line or key, and the cause.
    """
    settings = CalibrationSettings.of(
        underlying=underlying,
        model=model,
        objective=objective,
        weights=weights,
        fix=fix or {},
        starts=starts,
        workers=workers,
    )
    document = Document.open(market, "market", split_paths(overrides, ["market"]))
    observed, hear = build_market(document), progress or silent
    for name in set(settings.underlying) - observed.underlyings.keys():
        raise InputError(
            f'the market has no "{name}"; {suggestion(name, observed.underlyings)}', "underlying"
        )
    names = list(dict.fromkeys(settings.underlying)) or [
        n for n, u in observed.underlyings.items() if u.quotes
    ]
    fits = {}
    with document.blame(), on_first_compilation(lambda: hear(COMPILING, 0, 0)):
        if not names:
            raise InputError(
                'none has quotes; add quotes = { file = "FILE.csv" }', "market.underlyings"
            )
        alone = len(names) == 1 and settings.model == "heston"  # Quicker than setting up threads.
        with nullcontext(Workers()) if alone else threads(settings.workers) as pool:
            for fit in pool.map(
                lambda n: fit_surface(read_surface(n, observed), observed, settings), names
            ):
                fits[fit.underlying] = fit
                hear("fitting", len(fits), len(names))
    warnings = (
        *observed.cautions(),
        *(warning for fit in fits.values() for warning in fit.warnings),
    )
    warn(warnings)
    return Calibration(underlyings=fits, warnings=warnings, _document=document)


def with_smiles(name: str, market: Market) -> tuple[Market, Fit]:
    """Fit local volatility to one underlying's quotes, and return the market with that fit."""
    with threads(1):  # So that the result does not depend on how BLAS splits its sums.
        fit = fit_surface(
            read_surface(name, market), market, CalibrationSettings(model="local-vol")
        )
    smiles = tuple(Smile(**smile) for smile in fit.ssvi or ())
    if fit.dividend_yield:
        remark = (
            f"{name} has no dividend_yield, though its quotes imply one; calibrate --out saves it"
        )
        fit = replace(fit, warnings=(*fit.warnings, remark))
    return market.with_underlying(name, ssvi=smiles), fit


attach(Calibration)
