"""The models by name, and the choice between them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import product

from issuant.errors import InputError
from issuant.market.market import Market, ModelName
from issuant.models.assets import Assets
from issuant.models.black_scholes import BlackScholes
from issuant.models.contract import Drop, Model
from issuant.models.heston import Heston
from issuant.models.illiquid import Illiquid
from issuant.models.local_vol import LocalVolatility
from issuant.models.short_rate import ShortRate

MODELS: dict[ModelName, type[Model]] = {
    kind.name: kind for kind in (BlackScholes, Heston, LocalVolatility, Illiquid)
}


def build_model(
    name: ModelName | None, underlyings: Sequence[str], currency: str, until: date, market: Market
) -> Model:
    """Build the model asked for, else the market's, else the only one that has parameters."""
    assets = Assets.of(underlyings, currency, market)
    kind = MODELS[name or market.model or _only_model(assets, market)]
    if lacking := _lacking(kind, assets, market, kind.fallback_keys):
        asset, key = lacking
        role = "" if asset in underlyings else ", whose volatility sets a quanto drift"
        raise InputError(
            f"this key is missing: the {kind.name} model needs it for {asset}{role}",
            f"market.underlyings.{asset}.{key}",
        )
    drops = (
        drop
        for asset, name in enumerate(underlyings)
        for drop in _drops(asset, name, until, market)
    )
    return replace(
        kind.of(assets, market),
        rate=ShortRate.of(assets, currency, market),
        drops=tuple(sorted(drops, key=lambda drop: drop.time)),
    )


def _drops(asset: int, name: str, until: date, market: Market) -> Iterator[Drop]:
    dividends = market.cash_dividends(name)
    days = sorted(day for day in market.underlying(name).cash_dividends or () if day <= until)
    for time, day in dict(zip(market.times(days).tolist(), days, strict=True)).items():
        if time in dividends:
            after = float(market.forwards(name, market.times([day]))[0])
            yield Drop(time, day, asset, dividends[time] / (after + dividends[time]))


def _lacking(
    kind: type[Model], assets: Assets, market: Market, fallbacks: Sequence[str] = ()
) -> tuple[str, str] | None:
    """Return the first asset that lacks a parameter, and the parameter's key."""
    for name, key in product(assets.names, kind.parameter_keys):
        if all(getattr(market.underlying(name), own) is None for own in (key, *fallbacks)):
            return name, key
    return None


def _only_model(assets: Assets, market: Market) -> ModelName:
    lacking = {name: _lacking(kind, assets, market) for name, kind in MODELS.items()}
    usable = [name for name in MODELS if not lacking[name]]
    if len(usable) == 1:
        return usable[0]
    if usable:
        cause = f"there are parameters for {' and '.join(usable)}; choose with --model or this key"
        raise InputError(cause, "market.model")
    needs = "; ".join(f"{name} needs {'.'.join(key or ())}" for name, key in lacking.items())
    raise InputError(f"no model has all its parameters: {needs}", "market.underlyings")
