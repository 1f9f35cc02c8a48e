"""The signal on each link: a log-distance loss, and more for each metre inside a building."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from citymap.support.from_node import InputError
from citymap.support.kernels import Bools, Floats, Ints, Shapes
from citymap.support.progress import Progress, quietly
from planner.cover.rays import Obstacles
from planner.cover.settings import REFERENCE_M, Settings

MOST_PAIRS = 20_000_000
"""The most pairs of places in range of each other. Each takes up to 100 bytes."""

Pair = tuple[int, int]
"""The rows of a site and a target, or of two sites with the lower first."""
Signals = Mapping[Pair, float]


@dataclass(frozen=True, eq=False)
class Links:
    """A list of links, each with its signal-to-noise ratio."""

    ends: Ints
    """A `Pair` in each row."""
    snr_db: Floats

    @classmethod
    def of(cls, signals: Signals) -> "Links":
        ends = np.array([*signals], np.int64).reshape(-1, 2)
        return cls(ends, np.array([*signals.values()], float))

    def __len__(self) -> int:
        return len(self.snr_db)

    def take(self, rows: Ints | Bools) -> "Links":
        return Links(self.ends[rows], self.snr_db[rows])

    def signals(self) -> dict[Pair, float]:
        rows = zip(self.ends.tolist(), self.snr_db.tolist(), strict=True)
        return {(one, other): snr_db for (one, other), snr_db in rows}

    def is_among(self, signals: Signals) -> Bools:
        packing = np.array([1 << 32, 1])
        return np.isin(self.ends @ packing, Links.of(signals).ends @ packing)

    def updated(self, signals: Signals, threshold_db: float) -> "Links":
        """`signals` replace what is known of their links, which go if they are too weak."""
        if not signals:
            return self
        kept, new = self.take(~self.is_among(signals)), Links.of(signals)
        new = new.take(new.snr_db >= threshold_db)
        return Links(np.vstack([kept.ends, new.ends]), np.append(kept.snr_db, new.snr_db))


class Model:
    """The propagation model, which estimates a link's signal from its length and the buildings."""

    def __init__(self, settings: Settings, outlines: Shapes, places: Floats) -> None:
        """For links among `places`."""
        self._settings = settings
        box = shapely.box(*places.min(axis=0) - 1, *places.max(axis=0) + 1)
        self._obstacles = Obstacles(outlines[shapely.intersects(box, outlines)])

    def snr_db(self, start: Floats, ends: Floats) -> Floats:
        radio = self._settings
        lengths_m = np.maximum(np.hypot(*(ends - start).T), REFERENCE_M)
        open_db = radio.reference_db - 10 * radio.exponent * np.log10(lengths_m / REFERENCE_M)
        return np.asarray(open_db - radio.building_db_per_m * self._obstacles.depths_m(start, ends))

    def links(
        self,
        sites: Floats,
        targets: Floats | None,
        threshold_db: float,
        progress: Progress = quietly,
    ) -> Links:
        """All that reach the threshold: from sites to targets, or with None among the sites."""
        others = sites if targets is None else targets
        tree, range_m = KDTree(others), self._settings.range_m(threshold_db)
        if (pairs := int(tree.count_neighbors(KDTree(sites), range_m))) > MOST_PAIRS:
            raise InputError(
                f"{pairs:,} pairs of places are within the radio's {range_m:,.0f} m, over "
                f"{MOST_PAIRS:,}; give a smaller --area, or a larger --grid or --site-spacing"
            )
        stage = f"Estimating {'backhaul' if targets is None else 'access'} links"
        ends, signals = [np.empty((0, 2), np.int64)], [np.empty(0)]
        for site, xy in enumerate(sites):
            near = np.array(tree.query_ball_point(xy, range_m, return_sorted=True), np.int64)
            if targets is None:
                near = near[near > site]
            snr_db = self.snr_db(xy, others[near])
            usable = snr_db >= threshold_db
            ends.append(np.column_stack([np.full(usable.sum(), site), near[usable]]))
            signals.append(snr_db[usable])
            progress(stage, site + 1, len(sites))
        return Links(np.concatenate(ends), np.concatenate(signals))
