"""Path loss between places. ITM is hundreds of times dearer than the rest, so it is put off."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from citymap.support.kernels import Floats, Ints
from planner.terrain.budget import CALL_S, ITM_S, ITM_SAMPLE_S, PATH_S, SAMPLE_S, Budget
from planner.terrain.diffraction import diffraction_db, profile_m
from planner.terrain.itm import Itm
from planner.terrain.region import GROUND, Region, X, Z

ITM_FROM_M, ITM_FULL_M = 1000.0, 1250.0
"""ITM is not meant for shorter paths. It fades in, or its edge would be a cliff to search along."""
NEAREST_M = 10.0
"""Shorter paths count as this long, so that nothing is gained by putting masts side by side."""
_LEAST_STEPS, _MOST_STEPS = 4, 600
_LIGHT_M_MHZ = 299.792458


def free_space_db(frequency_mhz: float, length_m: ArrayLike) -> Floats:
    return np.asarray(
        20 * np.log10(np.multiply(length_m, 4 * np.pi * frequency_mhz / _LIGHT_M_MHZ))
    )


def free_range_m(frequency_mhz: float, loss_db: float) -> float:
    """No model gives less loss than free space, so none reaches further."""
    return float(10 ** ((loss_db - free_space_db(frequency_mhz, 1)) / 20))


def hata_db(frequency_mhz: float, length_m: Floats, masts_m: tuple[float, float]) -> Floats:
    """COST-231, for a suburb or a medium city."""
    band, base = math.log10(frequency_mhz), math.log10(masts_m[0])
    client_db = (1.1 * band - 0.7) * masts_m[1] - (1.56 * band - 0.8)
    at_1_km_db = 46.3 + 33.9 * band - 13.82 * base - client_db
    return np.asarray(at_1_km_db + (44.9 - 6.55 * base) * np.log10(length_m / 1000))


@dataclass(frozen=True, eq=False)
class Paths:
    """The radio paths from one place to each of many, with their losses before ITM."""

    source: Floats
    targets: Floats
    lengths_m: Floats
    least_db: Floats
    """The whole loss, but for what ITM adds."""
    diffraction_db: Floats
    itm_share: Floats


class Propagation:
    """The model of path loss over a region, for one frequency and two mast heights."""

    def __init__(
        self,
        region: Region,
        model: str,
        frequency_mhz: float,
        masts_m: tuple[float, float],
        budget: Budget,
    ) -> None:
        self._heights_m = region.terrain.heights_m
        self._step_m = region.step_m
        self._model = model
        self._frequency_mhz = frequency_mhz
        self._masts_m = float(masts_m[0]), float(masts_m[1])
        self._budget = budget
        self._itm = Itm(frequency_mhz, masts_m)

    def paths(self, source: Floats, targets: Floats) -> Paths:
        apart = targets[:, X : Z + 1] - source[X : Z + 1]
        # To the centimetre, as ITM's result can jump on a length's last digit.
        lengths_m = np.sqrt(np.einsum("ij,ij->i", apart, apart)).round(2).clip(NEAREST_M)
        climbs_m = targets[:, GROUND] + (self._masts_m[1] - source[GROUND] - self._masts_m[0])
        least_db = free_space_db(self._frequency_mhz, np.sqrt(lengths_m**2 + climbs_m**2))
        hills_db = itm_share = np.zeros(len(targets))
        self._budget.charge(CALL_S + PATH_S * len(targets))
        if self._model == "hata":
            least_db = np.maximum(least_db, hata_db(self._frequency_mhz, lengths_m, self._masts_m))
        elif self._model == "terrain":
            steps, wavelength_m = self._steps(lengths_m), _LIGHT_M_MHZ / self._frequency_mhz
            hills_db = diffraction_db(
                self._heights_m, source, targets, lengths_m, steps, self._masts_m, wavelength_m
            )
            itm_share = ((lengths_m - ITM_FROM_M) / (ITM_FULL_M - ITM_FROM_M)).clip(0, 1)
            self._budget.charge(SAMPLE_S * int(steps.sum()))
        return Paths(source, targets, lengths_m, least_db + hills_db, hills_db, itm_share)

    def added_db(self, paths: Paths, which: Ints) -> Floats:
        """What ITM adds to those paths. It may not undercut diffraction, nor does its failure."""
        lengths_m = paths.lengths_m[which]
        steps = self._steps(lengths_m)
        itm_db = []
        for target, count, length_m in zip(paths.targets[which], steps, lengths_m, strict=True):
            ground_m = profile_m(self._heights_m, paths.source, target, int(count))
            itm_db.append(self._itm.excess_db(ground_m.tolist(), float(length_m)))
        self._budget.charge(ITM_S * len(which) + ITM_SAMPLE_S * int(steps.sum()))
        return np.asarray(paths.itm_share[which] * np.fmax(itm_db - paths.diffraction_db[which], 0))

    def loss_db(self, source: Floats, targets: Floats) -> Floats:
        paths = self.paths(source, targets)
        if len(long := np.flatnonzero(paths.itm_share)):
            paths.least_db[long] += self.added_db(paths, long)
        return paths.least_db

    def _steps(self, lengths_m: Floats) -> Ints:
        return np.ceil(lengths_m / self._step_m).clip(_LEAST_STEPS, _MOST_STEPS).astype(np.int64)
