"""What a plan's losses cost in a year, and which of its switched banks' combinations is best in each period."""

from dataclasses import dataclass

import numpy as np

from engine.model.study import Settings, Study
from engine.powerflow.compute import Floats
from engine.powerflow.network import KW, Network

_ALMOST_FREE = 1e-9  # of the dearest period's price
_PENALTY_PER_EXCESS = 1e3
_PENALTY_WITHOUT_SOLUTION = 1e9


@dataclass(frozen=True)
class LossPrices:
    """Money a year for a loss of 1 pu."""

    by_period: Floats
    of_greatest: float

    @classmethod
    def of(cls, study: Study, network: Network) -> "LossPrices":
        per_kwh = np.array(study.profile.price or study.settings.energy_price)
        return cls(np.asarray(per_kwh * network.hours * KW), study.settings.peak_price * KW)

    def cost(self, loss: Floats) -> Floats:
        """`loss` is [..., period]."""
        energy = loss @ self.by_period
        return np.asarray(energy + self.of_greatest * loss.max(axis=-1) if self.of_greatest else energy)

    def linear(self, peak: int) -> Floats:
        """With the peak price laid on the period of peak load. No plan's greatest loss is less, so bounds hold."""
        is_peak = np.arange(len(self.by_period)) == peak
        return np.asarray(self.by_period + self.of_greatest * is_peak)

    def merit(self, loss: Floats, excess: Floats, peak: int) -> Floats:
        """What a schedule minimises: limits come before money. All three are [..., combination, period]."""
        price = self.linear(peak)
        # Where losses are free the least is still chosen, since the greatest loss may have a price.
        price = np.where(price == 0, _ALMOST_FREE * (np.abs(price).max() or 1), price)
        cost = loss * price
        dearest_year = np.nansum(np.fmax.reduce(cost, axis=-2), axis=-1)
        beyond_any_saving = 1 + float(np.max(dearest_year))
        penalty = np.where(excess > 0, beyond_any_saving * (1 + _PENALTY_PER_EXCESS * excess), 0)
        merit = cost + penalty
        return np.where(np.isfinite(merit), merit, _PENALTY_WITHOUT_SOLUTION * beyond_any_saving)


def pu_per_kvar(settings: Settings, kv: float) -> float:
    """What a new bank gives at 1 pu, for each kvar of its rating."""
    return (kv / (settings.bank_rated_kv or kv)) ** 2 / KW
