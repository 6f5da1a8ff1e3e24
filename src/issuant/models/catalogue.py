"""The models by name, and the choice between them."""

from collections.abc import Sequence
from itertools import product

from issuant.errors import InputError
from issuant.market.market import Market, ModelName
from issuant.models.assets import Assets
from issuant.models.black_scholes import BlackScholes
from issuant.models.contract import Model
from issuant.models.heston import Heston
from issuant.models.illiquid import Illiquid

MODELS: dict[ModelName, type[Model]] = {
    kind.name: kind for kind in (BlackScholes, Heston, Illiquid)
}


def build_model(
    name: ModelName | None, underlyings: Sequence[str], currency: str, market: Market
) -> Model:
    """Build the model asked for, else the market's, else the only one that has parameters."""
    assets = Assets.of(underlyings, currency, market)
    kind = MODELS[name or market.model or _only_model(assets, market)]
    if lacking := _lacking(kind, assets, market):
        asset, key = lacking
        role = "" if asset in underlyings else ", whose volatility sets a quanto drift"
        raise InputError(
            f"this key is missing: the {kind.name} model needs it for {asset}{role}",
            f"market.underlyings.{asset}.{key}",
        )
    return kind.of(assets, [market.underlying(asset) for asset in assets.names])


def _lacking(kind: type[Model], assets: Assets, market: Market) -> tuple[str, str] | None:
    """Return the first asset that lacks a parameter, and the parameter's key."""
    pairs = product(assets.names, kind.parameter_keys)
    return next(((n, key) for n, key in pairs if getattr(market.underlying(n), key) is None), None)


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
