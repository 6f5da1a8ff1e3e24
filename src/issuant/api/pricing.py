"""Pricing trades, and reading what that takes."""

from collections.abc import Mapping, Sequence
from typing import Any

from issuant.api.display import attach
from issuant.api.inputs import Inputs, warn
from issuant.files.documents import Document, Source
from issuant.files.markets import build_market
from issuant.files.overrides import split_paths
from issuant.files.trades import build_trade
from issuant.market.market import Market, ModelName
from issuant.pricing.settings import AnyScheme, Exercise, Method, Progress, Settings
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
    bounds: bool = False,
    paths: int = 100_000,
    tolerance: float | None = None,
    seed: int = 0,
    scheme: AnyScheme | None = None,
    steps_per_year: int | None = None,
    exercise: Exercise = "regression",
    training_paths: int | None = None,
    variance_reduction: str | Sequence[str] = "auto",
    nodes: int | None = None,
    steps: int | None = None,
    workers: int | None = None,
    cluster: Any = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Valuation:
    """Value a trade to its holder on the market's date.

    Args:
        trade: Anything that `read_trade` takes.
        market: Anything that `read_market` takes.
        model: By default the market's `model`, else the only one that it has parameters for.
        method: `auto` takes a formula if there is one, else the PDE for an option, else paths.
        greeks: Whether to add delta, gamma, vega, and rate and correlation sensitivities.
        bounds: Whether to bracket the value under the best exercise rule.
        paths: How many paths to value. Pairs and Sobol points round it up.
        tolerance: Go on from `paths` until the standard error is below this.
        seed: The same seed gives the same result, on any number of workers.
        scheme: How Heston's variance is stepped (`qe`), or the PDE (`implicit`).
        steps_per_year: The fewest steps of a path in a year. By default one for each observation
            day, and more where observations are sparse.
        exercise: How the issuer's rule is fitted. Only `regression` is sound; the others
            reproduce Tsai's paper.
        training_paths: How many further paths the rule is fitted on. By default as many as
            `paths`, from 20,000 to 100,000.
        variance_reduction: `auto`, `none`, or any of `antithetic`, `control` and `sobol`.
        nodes: The PDE's intervals in price; by default 400.
        steps: The PDE's steps in time; by default 200.
        workers: How many threads to use. By default one for each core.
        cluster: A Dask scheduler's address, a `distributed.Client`, or `"local"` to start one.
        overrides: Fields to set or add, by paths that start with `trade.` or `market.`.
        progress: Called with a stage's name, the work done in it and its total.

    Raises:
        InputError: Naming the file, the key and the cause.
    """
    settings = Settings.of(
        model=model,
        method=method,
        greeks=greeks,
        bounds=bounds,
        paths=paths,
        tolerance=tolerance,
        seed=seed,
        scheme=scheme,
        steps_per_year=steps_per_year,
        exercise=exercise,
        training_paths=training_paths,
        variance_reduction=variance_reduction,
        nodes=nodes,
        steps=steps,
        workers=workers,
        cluster=cluster,
    )
    prepared = Inputs.open(trade, market, overrides).prepare(settings)
    with settings.connecting() as settings:
        result = prepared.value(settings, progress)
    warn(result.warnings)
    return result


attach(Valuation)
