"""Writes a run as JSON Lines, so that anyone can audit it."""

import json
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from citymap.model.devices import Mount
from node.core.actions import DeliveryStatus
from node.radio_range import DISC
from node.wire.frames import Frame
from radio_sim.engine.radio import Broadcast
from radio_sim.engine.world import World
from radio_sim.experiment.observer import FrameKind, Observer
from radio_sim.experiment.setup import Experiment, Pair


class Trace(Observer):
    """The observer that writes each event as a line of JSON."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def started(self, experiment: Experiment) -> None:
        devices, labels = experiment.world.devices, _labels(experiment.world)
        for device, (x, y) in enumerate(devices.xy.round(4).tolist()):
            self._write(
                event="device",
                id=device,
                x=x,
                y=y,
                alive=bool(experiment.alive[device]),
                building=int(devices.buildings[device]),
                **{key: str(it[device]) for key, it in labels.items() if it[device]},
            )

    def sent(self, now: float, packet: int, pair: Pair) -> None:
        self._write(
            event="send",
            t=round(now, 7),
            packet=packet,
            source=pair.source,
            destination=pair.destination,
            **({"dark": pair.dark.tolist()} if len(pair.dark) else {}),
        )

    def transmitted(
        self, broadcast: Broadcast, frame: Frame[Any], packet: int | None, kind: FrameKind
    ) -> None:
        self._write(
            event="frame",
            t=round(broadcast.end, 7),
            packet=packet,
            kind=kind,
            device=broadcast.device,
            heard_by=broadcast.heard_by,
            start=round(broadcast.start, 7),
            bytes=len(broadcast.data),
        )

    def delivered(self, now: float, packet: int) -> None:
        self._write(event="deliver", t=round(now, 7), packet=packet)

    def reported(self, now: float, packet: int, status: DeliveryStatus) -> None:
        self._write(event="report", t=round(now, 7), packet=packet, fate=status.value)

    def _write(self, **fields: object) -> None:
        self._file.write(json.dumps(fields) + "\n")


def _labels(world: World) -> dict[str, NDArray[np.str_]]:
    """The operator's ids and names, by key. A disc's devices that are merely numbered have none."""
    ids, names, mounts = world.devices.ids, world.devices.names, world.devices.mounts
    if ids is None or names is None:
        return {}
    is_numbered = np.char.isdecimal(ids[mounts != Mount.STREET]).all() and not any(names)
    return {} if is_numbered and world.radio_name == DISC else {"device_id": ids, "name": names}
