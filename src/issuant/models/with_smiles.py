"""What Heston and local volatility share: formulas for each asset alone, and none for two."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.models.contract import Model
from issuant.models.smiles import Smiles
from issuant.numerics.arrays import Floats

LONG_WEEKEND = 5.5 / 365


@dataclass(frozen=True)
class ModelWithSmiles(Model):
    """A model that knows each asset's surface, under the measure of the asset's own currency."""

    @property
    @abstractmethod
    def smiles(self) -> Sequence[Smiles]:
        """Each asset's."""

    def volatilities_until(self, horizon: float) -> Floats:
        """Read each surface's typical variance."""
        totals = [own.total_variances(np.array(horizon)) for own in self.smiles]
        return np.sqrt(np.maximum(totals, 0) / horizon)

    def _option_value(self, sign: int, log_strike: float, time: float, asset: int) -> float:
        self._refuse_quanto(asset + 1)
        return self.smiles[asset].option_value(sign, log_strike, time)

    def _probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats:
        """Multiply digitals, which is right only for uncorrelated assets."""
        count = low.shape[1]
        self._refuse_quanto(count)
        if np.triu(self.assets.correlation[:count, :count], 1).any():
            raise NoExactMethodError(
                f"under {self.name} the formula needs uncorrelated underlyings"
            )
        chance = np.ones(times.size)
        for asset, own in enumerate(self.smiles[:count]):
            # Bounds are inclusive, which matters for an asset with no variance at all.
            above_high = own.probabilities_above(np.nextafter(high[:, asset], np.inf), times)
            chance *= np.maximum(own.probabilities_above(low[:, asset], times) - above_high, 0)
        return chance

    def _refuse_quanto(self, count: int) -> None:
        if any(self.assets.quanto_weights[:count]):
            raise NoExactMethodError(f"under {self.name} a quanto drift has no formula")
