"""The models by name, and the choice between them."""

from collections.abc import Sequence

from issuant.errors import InputError
from issuant.market.market import Market, ModelName
from issuant.models.assets import Assets
from issuant.models.black_scholes import BlackScholes
from issuant.models.contract import Model
from issuant.models.heston import Heston

MODELS: dict[ModelName, type[Model]] = {"black-scholes": BlackScholes, "heston": Heston}


def build_model(
    name: ModelName | None, underlyings: Sequence[str], currency: str, market: Market
) -> Model:
    """Build the model asked for, else the market's, else the only one that has parameters."""
    assets = Assets.of(underlyings, currency, market)
    kind = MODELS[name or market.model or _only_model(assets, market)]
    if lacking := _without_parameters(kind, assets, market):
        role = "" if lacking[0] in underlyings else ", whose volatility sets a quanto drift"
        raise InputError(
            f"this key is missing: the {kind.name} model needs it for {lacking[0]}{role}",
            f"market.underlyings.{lacking[0]}.{kind.parameters_key}",
        )
    return kind.of(assets, [market.underlying(asset) for asset in assets.names])


def _without_parameters(kind: type[Model], assets: Assets, market: Market) -> list[str]:
    key = kind.parameters_key
    return [name for name in assets.names if getattr(market.underlying(name), key) is None]


def _only_model(assets: Assets, market: Market) -> ModelName:
    lacking = {name: _without_parameters(kind, assets, market) for name, kind in MODELS.items()}
    usable = [name for name in MODELS if not lacking[name]]
    if len(usable) == 1:
        return usable[0]
    if usable:
        cause = f"there are parameters for {' and '.join(usable)}; choose with --model or this key"
        raise InputError(cause, "market.model")
    needs = "; ".join(
        f"{name} needs {lacking[name][0]}.{kind.parameters_key}" for name, kind in MODELS.items()
    )
    raise InputError(f"no model has all its parameters: {needs}", "market.underlyings")
