"""Writes a world's routers and links as the devices and links files that `build` reads."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from citymap.city.folder import City
from citymap.model.devices import Mount
from citymap.support.random_streams import stream
from node.support.harmless import inert
from radio_sim.engine.world import World

MAX_PROBES = 1_000_000
_MOUNT_CELLS = {Mount.INDOOR: ("false", ""), Mount.STREET: ("true", 4), Mount.ROOF: ("true", "")}
"""`outdoor` and `height_m`. An outdoor router with no height is on a roof."""


def write_devices(path: Path, city: City, world: World) -> None:
    devices = world.devices
    names = [""] * len(devices) if devices.names is None else devices.names.tolist()
    lat, lon = (np.asarray(it).tolist() for it in city.grid.to_degrees(*devices.xy.T))
    columns = zip(devices.labels.tolist(), names, lat, lon, devices.mounts.tolist(), strict=True)
    rows = ((inert(it), inert(name), *at, *_MOUNT_CELLS[mount]) for it, name, *at, mount in columns)
    _write(path, ("id", "name", "lat", "lon", "outdoor", "height_m"), rows)


def write_links(path: Path, world: World, probes: int | None) -> None:
    """Each direction's true delivery, or the share of so many `probes` that crossed it.

    Neither includes ℓ or a dark building. A router that heard nobody gets one row with a
    delivery of 0: without it, a reader might take it for one that was never measured.
    """
    layout = world.layout
    delivery: NDArray[np.floating] = layout.delivery
    if probes is not None:
        delivery = stream(world.seed, "probes").binomial(probes, delivery) / probes
    kept = np.flatnonzero(delivery > 0)
    is_cable = np.zeros(len(delivery), bool) if layout.is_cable is None else layout.is_cable
    sources, targets = layout.sources[kept], layout.targets[kept]
    ids = np.array([*map(inert, world.devices.labels.tolist())])
    kinds = np.where(is_cable[kept], "cable", "")
    # As text, each share has the fewest digits that read back the same.
    rows = [*zip(ids[sources], ids[targets], delivery[kept].astype(str), kinds, strict=True)]
    if len(ids) > 1:
        deaf = np.setdiff1d(np.arange(len(ids)), targets)
        near = np.asarray(KDTree(world.xy).query(world.xy[deaf], 2)[1])
        others = np.where(near[:, 0] == deaf, near[:, 1], near[:, 0])
        rows += [(one, other, "0", "") for one, other in zip(ids[others], ids[deaf], strict=True)]
    _write(path, ("from", "to", "delivery", "kind"), rows)


def _write(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(rows)
