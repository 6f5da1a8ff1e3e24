"""The further, small runs that a page's charts need."""

from collections.abc import Iterator, Sequence

from issuant.api.inputs import Inputs
from issuant.clearing.result import Margins
from issuant.errors import InputError, IssuantError
from issuant.files.markets import build_market
from issuant.market.market import Market, ModelName
from issuant.models.catalogue import MODELS
from issuant.models.illiquid import Illiquid
from issuant.models.local_vol import LocalVolatility
from issuant.pricing.fans import fans_of
from issuant.pricing.settings import Settings
from issuant.pricing.valuation import SpotValue, Valuation
from issuant.reports.pages.margins import AccountLosses
from issuant.reports.pages.valuations import Pictures
from issuant.reports.wide import holder

_SHARES_OF_RHO = (0, 0.25, 0.5, 0.75)


def pictures_of(result: Valuation, inputs: Inputs | None, seed: int) -> Pictures:
    """Simulate the trade's underlyings under each model, or solve again for smaller rhos."""
    if inputs is None:
        return Pictures(missing=["Paths and other rhos need the trade and the market again."])
    market = build_market(inputs.market)
    spots = {name: own.spot for name, own in market.underlyings.items() if name in result.spots}
    if (market.date, spots) != (result.date, result.spots):
        raise InputError("has another date or other spots than the result", "market")
    if result.model == Illiquid.name:
        return Pictures(curves=_curves_by_rho(result, inputs, market))
    fans, missing = [], []
    for model in sorted(_simulated_models(result, market), key=lambda name: name != result.model):
        try:
            fans.append(fans_of(inputs.prepare(Settings(model=model)).scenario, seed))
        except IssuantError as error:  # The value stands, whatever another model makes of it.
            missing.append(f"Paths under {model}: {error}.")
    return Pictures([own for own in fans if own], missing=missing)


def _simulated_models(result: Valuation, market: Market) -> Iterator[ModelName]:
    """Yield the result's own model, and the others that the market has parameters for."""
    underlyings = [market.underlying(name) for name in result.spots]
    for name, kind in MODELS.items():
        if kind is LocalVolatility:  # With no smile of its own it would only mimic another model.
            given = any(own.ssvi or own.quotes for own in underlyings)
        else:
            given = all(getattr(u, k) is not None for u in underlyings for k in kind.parameter_keys)
        if name == result.model or (given and kind is not Illiquid):
            yield name


def _curves_by_rho(
    result: Valuation, inputs: Inputs, market: Market
) -> dict[str, Sequence[SpotValue]]:
    (name,) = result.spots
    illiquidity = market.underlying(name).illiquidity
    if not (result.curve and illiquidity and illiquidity.rho):
        return {}
    # The lagged scheme's values depend on its grid; the other's do not, to the eye.
    grid = {"nodes": result.nodes, "steps": result.steps} if result.scheme == "lagged" else {}
    settings = Settings.of(model=Illiquid.name, scheme=result.scheme, **grid)
    key = ("market", "underlyings", name, "illiquidity", "rho")
    curves = {
        rho: inputs.changed({key: rho}).value(settings).curve or ()
        for rho in (share * illiquidity.rho for share in _SHARES_OF_RHO)
    }
    return {f"rho {rho:g}": own for rho, own in (curves | {illiquidity.rho: result.curve}).items()}


def scenario_losses(result: Margins) -> list[AccountLosses]:
    """Return, under each method, those of the explained account, or else of the largest."""
    if result.explanations:
        return [
            AccountLosses(holder(own.member, own.account), own.method, own.scenarios, own.losses)
            for own in result.explanations
        ]
    run = result._run
    if not len(run.book):
        return []
    number = int(run.risks[result.methods[0]].margin.argmax())
    name = holder(run.accounts.members[number], run.accounts.names[number])
    book = run.book.part(number, number + 1)
    reasons = {method: run.day.method(method).explain(book) for method in result.methods}
    return [AccountLosses(name, key, own.scenarios, own.losses) for key, own in reasons.items()]
