"""Pricing trades, and reading what that takes."""

import warnings
from collections.abc import Mapping

from issuant.errors import IssuantWarning
from issuant.files.documents import Document, Source
from issuant.files.markets import build_market
from issuant.files.overrides import split_paths
from issuant.files.trades import build_trade
from issuant.market.market import Market, ModelName
from issuant.models.contract import Scheme
from issuant.pricing.engine import value_trade
from issuant.pricing.settings import Exercise, Method, Progress, Settings, VarianceReduction
from issuant.pricing.valuation import Valuation
from issuant.products.contract import Trade


def read_trade(source: Source, *, overrides: Mapping[str, object] | None = None) -> Trade:
    """Read and check a term sheet.

    Args:
        source: A TOML file, a mapping with the same keys, or a trade.
        overrides: Fields to set or add, such as `{"trade.coupon.rate": "7%"}`.
    """
    return build_trade(Document.open(source, "trade", split_paths(overrides, ["trade"])))


def read_market(source: Source, *, overrides: Mapping[str, object] | None = None) -> Market:
    """Read and check a market.

    Args:
        source: A TOML file, a mapping with the same keys, or a market. In a mapping or an
            override, `fixings` may be a Polars or pandas frame.
        overrides: Fields to set or add, such as `{"market.underlyings.SPX.spot": 2000}`.
    """
    return build_market(Document.open(source, "market", split_paths(overrides, ["market"])))


def price(
    trade: Source,
    market: Source,
    *,
    model: ModelName | None = None,
    method: Method = "auto",
    greeks: bool = False,
    paths: int = 100_000,
    seed: int = 0,
    scheme: Scheme = "qe",
    steps_per_year: int | None = None,
    exercise: Exercise = "regression",
    training_paths: int | None = None,
    variance_reduction: VarianceReduction = "auto",
    workers: int | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Valuation:
    """Value a trade to its holder on the market's date.

    Args:
        trade: Anything that `read_trade` takes.
        market: Anything that `read_market` takes.
        model: By default the market's `model`, else the only one that it has parameters for.
        method: `auto` takes a formula if there is one, and else simulates.
        greeks: Whether to add delta, gamma, vega, and rate and correlation sensitivities.
        paths: How many paths to value.
        seed: The same seed gives the same result, on any number of workers.
        scheme: How Heston's variance is stepped.
        steps_per_year: The fewest Heston steps in a year. By default one for each observation
            day, and more where observations are sparse.
        exercise: How the issuer's rule is fitted. Only `regression` is sound; the others
            reproduce Tsai's paper.
        training_paths: How many further paths the rule is fitted on. By default as many as
            `paths`, from 20,000 to 100,000.
        variance_reduction: `none` turns off the control variates.
        workers: How many threads to use. By default one for each core.
        overrides: Fields to set or add, by paths that start with `trade.` or `market.`.
        progress: Called with a stage's name, the work done in it and its total.

    Raises:
        InputError: Naming the file, the key and the cause.
    """
    settings = Settings(
        model=model,
        method=method,
        greeks=greeks,
        paths=paths,
        seed=seed,
        scheme=scheme,
        steps_per_year=steps_per_year,
        exercise=exercise,
        training_paths=training_paths,
        variance_reduction=variance_reduction,
        workers=workers,
    )
    changes = split_paths(overrides, ["trade", "market"])
    trade_document = Document.open(trade, "trade", changes)
    market_document = Document.open(market, "market", changes)
    terms, observed = build_trade(trade_document), build_market(market_document)
    with trade_document.blame(), market_document.blame():
        result = value_trade(
            terms, observed, settings, progress or _ignore, market_document.overridden
        )
    for warning in result.warnings:
        warnings.warn(warning, IssuantWarning, stacklevel=2)
    return result


def _ignore(stage: str, done: int, total: int) -> None:
    pass
