"""Devices at given places, for tests of the radio that need no city."""

import numpy as np

from citymap.model.devices import Devices
from citymap.radio.disc import Disc
from citymap.support.kernels import Floats
from radio_sim.engine.layout import Layout


def devices_at(xy: Floats) -> Devices:
    """Each is in a building of its own."""
    return Devices(xy, np.arange(len(xy)), np.zeros(len(xy), np.int8))


def disc_layout(
    xy: Floats, bad_share: float = 0.0, random: np.random.Generator | None = None
) -> Layout:
    return Layout.of(xy, Disc().links(devices_at(xy), 0), bad_share, random)
