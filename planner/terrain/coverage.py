"""Coverage shortfall: equation 2. What an access point gives each cell is kept for reuse."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from citymap.support.kernels import Floats
from planner.terrain.budget import CALL_S, CELL_S, Budget
from planner.terrain.propagation import Paths, Propagation
from planner.terrain.radios import Radios
from planner.terrain.region import Region, Spot

_KEPT_CELLS = 4_000_000
"""The cache's size in cells, over all footprints, at 48 bytes each."""
_CALIBRATION_SOURCES, _CALIBRATION_PATHS = 12, 16


@dataclass(frozen=True, eq=False)
class _Footprint:
    """What an access point at one spot gives each cell."""

    paths: Paths
    lacking_db: Floats
    """Each cell's threshold less its signal. At least this, where it is `pending`."""
    pending: Floats
    """The share of ITM that is yet to be added."""


class Coverage:
    """A calculator of how far each cell's best signal falls short, with a cache of footprints."""

    def __init__(self, region: Region, radios: Radios, model: str, budget: Budget) -> None:
        masts_m = radios.mast_m, radios.access.client_height_m
        propagation = Propagation(region, model, radios.access.frequency_mhz, masts_m, budget)
        self._propagation = propagation
        self._allowed_db = allowed_db = radios.access.allowed_loss_db
        self._cells = cells = region.places(region.cells)
        self._budget = budget

        # Caching a method would make a cycle, which keeps all this long after the search.
        @lru_cache(_KEPT_CELLS // len(cells))
        def footprint(spot: Spot) -> _Footprint:
            budget.charge(2 * CALL_S)
            paths = propagation.paths(region.places(spot)[0], cells)
            return _Footprint(paths, paths.least_db - allowed_db, paths.itm_share.copy())

        self._footprint = footprint

    def lacking_db(self, spots: Sequence[Spot], floor_db: float = 0.0) -> Floats:
        """Each cell's shortfall from each spot. Exact for its best, or else at most `floor_db`.

        ITM only adds loss, so it is run only where it could change a cell's best.
        """
        footprints = [*map(self._footprint, spots)]
        while True:
            self._budget.charge(CALL_S + 4 * CELL_S * len(spots) * len(self._cells))
            lacking_db = np.array([it.lacking_db for it in footprints])
            pending = np.array([it.pending > 0 for it in footprints])
            known_db = np.where(pending, np.inf, lacking_db).min(axis=0)
            least_db = lacking_db.min(axis=0)
            doubted = np.flatnonzero((least_db < known_db) & (known_db > floor_db))
            if not len(doubted):
                return lacking_db
            best = lacking_db[:, doubted].argmin(axis=0)
            for row in np.unique(best):
                footprint, cells = footprints[row], doubted[best == row]
                footprint.lacking_db[cells] += self._propagation.added_db(footprint.paths, cells)
                footprint.pending[cells] = 0

    def shortfall_db(self, spots: Sequence[Spot]) -> float:
        return float(self.lacking_db(spots).min(axis=0).clip(0).sum())

    def least_shortfall_db(self, spots: Sequence[Spot]) -> float:
        """A lower bound, which runs no ITM."""
        return self._total([self._footprint(it).lacking_db for it in spots])

    def guessed_shortfall_db(self, spots: Sequence[Spot]) -> float:
        return self._total([self.guess_db(self._footprint(it).paths) for it in spots])

    def guess_db(self, paths: Paths) -> Floats:
        """Each cell's lack, with ITM taken to be a multiple of diffraction."""
        self._budget.charge(CALL_S / 10 + 4 * CELL_S * len(self._cells))
        added_db = self._itm_markup * paths.itm_share * paths.diffraction_db
        return paths.least_db + added_db - self._allowed_db

    def paths_from(self, place: Floats) -> Paths:
        return self._propagation.paths(place, self._cells)

    def _total(self, lacking_db: list[Floats]) -> float:
        self._budget.charge(CALL_S / 3 + CELL_S * len(lacking_db) * len(self._cells))
        return float(np.min(lacking_db, axis=0).clip(0).sum())

    @cached_property
    def _itm_markup(self) -> float:
        """ITM's extra loss as a multiple of diffraction, fitted to a few of this region's paths."""
        added_db = base_db = 0.0
        for place in self._cells[:: len(self._cells) // _CALIBRATION_SOURCES + 1]:
            paths = self.paths_from(place)
            hidden = np.flatnonzero(paths.itm_share * paths.diffraction_db)
            some = hidden[:: len(hidden) // _CALIBRATION_PATHS + 1]
            added_db += self._propagation.added_db(paths, some).sum()
            base_db += float(paths.itm_share[some] @ paths.diffraction_db[some])
        return float(added_db / base_db) if base_db else 0.0
