"""Dupire's local volatility, on each underlying's own surface."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from issuant.errors import InputError
from issuant.market.market import Market
from issuant.market.underlyings import Smile, Underlying
from issuant.models.assets import Assets
from issuant.models.black_scholes import BlackScholes
from issuant.models.contract import Outlook, Scheme, Stepper
from issuant.models.heston import Heston
from issuant.models.smiles import HestonSmiles, Smiles, SsviSmiles
from issuant.models.with_smiles import LONG_WEEKEND, ModelWithSmiles
from issuant.numerics.arrays import Floats, Singles


def source_of(underlying: Underlying) -> str:
    """Return the key that an underlying's surface comes from."""
    keys = (*LocalVolatility.parameter_keys, *LocalVolatility.fallback_keys)
    return next(key for key in keys if getattr(underlying, key) is not None)


@dataclass(frozen=True)
class LocalVolatility(ModelWithSmiles):
    """Each asset's volatility is a function of time and of its level over its forward."""

    name = "local-vol"
    parameter_keys = ("ssvi",)
    fallback_keys = ("heston", "volatility")
    has_schemes = False
    has_regimes = False

    surfaces: tuple[Smiles, ...]

    @classmethod
    def of(cls, assets: Assets, market: Market) -> Self:
        """Take each underlying's `ssvi`, else the surface of its `heston`, else a flat one."""
        return cls(assets, tuple(_surface(name, market) for name in assets.names))

    @property
    def smiles(self) -> tuple[Smiles, ...]:
        """Each asset's."""
        return self.surfaces

    @staticmethod
    def shift_volatility(market: Market, name: str, amount: float) -> dict[str, object] | None:
        """Move the volatility at the money at every expiry, and keep the skews."""
        if (source := source_of(market.underlying(name))) != "ssvi":
            return (Heston if source == "heston" else BlackScholes).shift_volatility(
                market, name, amount
            )
        moved = []
        for smile, time in _live_smiles(name, market):
            if (scale := 1 + amount * math.sqrt(time / smile.theta)) <= 0:
                return None
            moved.append(
                smile.model_copy(update={"theta": smile.theta * scale**2, "psi": smile.psi * scale})
            )
        return {"ssvi": tuple(moved)}

    def _stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        from issuant.models.local_vol_steps import (
            LocalVolStepper,
        )  # Formulas do not wait for Numba.

        return LocalVolStepper(self.assets, self.surfaces, times)

    def _steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats:
        """An Euler step has no skew of its own, so each date needs many steps before it."""
        in_all = 128 * math.sqrt(max(paths / 100_000, 1))
        daily = (gaps <= min(LONG_WEEKEND, gaps.sum() / in_all)) & (gaps <= gaps.cumsum() / 32)
        return np.where(daily, 1, gaps * np.maximum(in_all / gaps.cumsum(), in_all))

    def _forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]:
        """Give every path the typical outlook; its level is all that tells it from another."""
        variances = np.stack([own.total_variances(horizons) for own in self.surfaces], axis=1)
        return Outlook.constant(-variances / 2, variances)


def _live_smiles(name: str, market: Market) -> list[tuple[Smile, float]]:
    smiles = market.underlying(name).ssvi or ()
    times = market.times(smile.expiry for smile in smiles).tolist()
    return [(smile, time) for smile, time in zip(smiles, times, strict=True) if time > 0]


def _surface(name: str, market: Market) -> Smiles:
    underlying = market.underlying(name)
    if underlying.ssvi is None:
        heston, volatility = underlying.heston, underlying.volatility or 0.0
        return HestonSmiles(heston) if heston else SsviSmiles.flat(volatility)
    if not (live := _live_smiles(name, market)):
        raise InputError("every smile has expired; fit new ones", f"market.underlyings.{name}.ssvi")
    return SsviSmiles(
        *zip(*((time, own.theta, own.psi, own.rho) for own, time in live), strict=True)
    )
