"""The Irregular Terrain Model (Longley and Rice), point to point, through `itmlogic`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from itmlogic.lrprop import lrprop
from itmlogic.misc.qerfi import qerfi
from itmlogic.preparatory_subroutines.dlthx import dlthx
from itmlogic.preparatory_subroutines.hzns import hzns
from itmlogic.preparatory_subroutines.qlrps import qlrps
from itmlogic.preparatory_subroutines.zlsq1 import zlsq1
from itmlogic.statistics.avar import avar

_BROADCAST_AT_KNOWN_PLACES = 12


@dataclass(frozen=True)
class Itm:
    """The model for one frequency and two mast heights.

    The defaults are the model's own for average ground, and give the median loss.
    """

    frequency_mhz: float
    heights_m: tuple[float, float]
    permittivity: float = 15.0
    conductivity_s_m: float = 0.005
    refractivity: float = 301.0
    is_vertical: bool = True
    climate: int = 5
    quantiles: tuple[float, float, float] = (0.5, 0.5, 0.5)
    """Of time, locations and situations."""
    variability: int = _BROADCAST_AT_KNOWN_PLACES

    @cached_property
    def _deviates(self) -> list[float]:
        return [float(it) for it in qerfi(self.quantiles)]

    def excess_db(self, ground_m: list[float], length_m: float) -> float:
        """The loss beyond free space, over evenly spaced heights. NaN where the model has none."""
        try:
            with np.errstate(all="raise", under="ignore"):
                return float(avar(*self._deviates, self._path(ground_m, length_m))[0])
        except (ArithmeticError, ValueError, TypeError):  # A root or logarithm of a negative.
            return math.nan

    def _path(self, ground_m: list[float], length_m: float) -> dict[str, Any]:
        steps = len(ground_m) - 1
        # Refractivity is scaled to the mean height of the path's middle 80%.
        middle = ground_m[steps // 10 : steps - steps // 10 + 1]
        wave, curvature, refractivity, impedance = qlrps(
            self.frequency_mhz,
            sum(middle) / len(middle),
            self.refractivity,
            int(self.is_vertical),
            self.permittivity,
            self.conductivity_s_m,
        )
        path = {
            "dist": length_m,
            "hg": self.heights_m,
            "wn": wave,
            "gme": curvature,
            "ens": refractivity,
            "zgnd": impedance,
            "klim": self.climate,
            "mdvar": self.variability,
            "mdp": -1,  # Point to point.
            "lvar": 5,  # Nothing is left from an earlier call.
            "kwx": 0,
            **self._geometry(ground_m, length_m, curvature),
        }
        return dict(lrprop(0, path))

    def _geometry(self, ground_m: list[float], length_m: float, curvature: float) -> dict[str, Any]:
        """Horizons, roughness and effective heights, under the model's names for them.

        This stands in for itmlogic's `qlrpfl`, which on a line of sight takes the receiver's
        ground from the last point but one.
        """
        profile = [len(ground_m) - 1, length_m / (len(ground_m) - 1), *ground_m]
        angles, horizons_m = (
            [pair[0], pair[1]] for pair in hzns(profile, length_m, self.heights_m, curvature)
        )
        start_m = min(15 * self.heights_m[0], 0.1 * horizons_m[0])
        end_m = length_m - min(15 * self.heights_m[1], 0.1 * horizons_m[1])
        roughness_m = dlthx(profile, start_m, end_m)
        if is_in_sight := sum(horizons_m) > 1.5 * length_m:
            fitted_m = zlsq1(profile, start_m, end_m)
        else:
            fitted_m = (
                zlsq1(profile, start_m, 0.9 * horizons_m[0])[0],
                zlsq1(profile, length_m - 0.9 * horizons_m[1], end_m)[1],
            )
        heights_m = [self.heights_m[end] + max(ground_m[end] - fitted_m[end], 0) for end in (0, -1)]

        def smooth_m(height_m: float) -> float:
            return math.sqrt(2 * height_m / curvature)

        def rough_m(height_m: float) -> float:
            return smooth_m(height_m) * math.exp(-0.07 * math.sqrt(roughness_m / max(height_m, 5)))

        if is_in_sight:
            stretch = max(length_m / sum(map(rough_m, heights_m)), 1) ** 2
            heights_m = [it * stretch for it in heights_m]
            horizons_m = [*map(rough_m, heights_m)]
            angles = [
                (0.65 * roughness_m * (smooth_m(it) / rough_m(it) - 1) - 2 * it) / smooth_m(it)
                for it in heights_m
            ]
        return {"the": angles, "dl": horizons_m, "dh": roughness_m, "he": heights_m}
