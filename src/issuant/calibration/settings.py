"""The choices that steer a calibration."""

from typing import Literal, Self, TypeAlias

from pydantic import model_validator

from issuant.errors import InputError, suggestion
from issuant.market.fields import Fraction, Names, WorkerCount
from issuant.market.terms import Terms

Objective: TypeAlias = Literal["volatility", "price", "relative-price"]
Weights: TypeAlias = Literal["equal", "expiry", "spread"]
Starts: TypeAlias = Literal["data", "grid"]
FittedModel: TypeAlias = Literal["heston", "local-vol"]

BOUNDS = {
    "v0": (1e-6, 9.0),
    "kappa": (1e-3, 100.0),
    "theta": (1e-6, 9.0),
    "sigma": (1e-3, 20.0),
    "rho": (-0.999, 0.999),
}


class CalibrationSettings(Terms):
    """The options of `issuant.calibrate`, checked."""

    underlying: Names = ()
    model: FittedModel = "heston"
    objective: Objective = "volatility"
    weights: Weights = "equal"
    fix: dict[str, Fraction] = {}  # noqa: RUF012
    starts: Starts = "data"
    workers: WorkerCount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, value in self.fix.items():
            if name not in BOUNDS:
                raise InputError(
                    f'there is no parameter "{name}"; {suggestion(name, BOUNDS)}', "fix"
                )
            if not BOUNDS[name][0] <= value <= BOUNDS[name][1]:
                raise InputError(
                    "{} must lie between {:g} and {:g}".format(name, *BOUNDS[name]), "fix"
                )
        for option, default in (("objective", "volatility"), ("fix", {}), ("starts", "data")):
            if self.model != "heston" and getattr(self, option) != default:
                raise InputError("is for the heston model alone", option)
        return self
