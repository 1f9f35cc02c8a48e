"""The dashboard's picture of a run. Every collection in it has a bounded size."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from node import telemetry as t
from tui.atlas import Atlas, Floats, points

FRAME_SHOWN_S = 0.9
"""How long a frame stays on the map, by the run's clock or the wall's, whichever is the shorter."""
BURSTS_KEPT = 64
NOTICES_KEPT = 50


class Burst(NamedTuple):
    """The places from which frames were sent in one tick."""

    t: float
    places: Floats


@dataclass
class Model:
    """The state of a run, as built up from its telemetry records."""

    town: t.Town | None = None
    atlas: Atlas | None = None
    """It is None until the whole map has come."""
    tick: t.Tick = field(default_factory=lambda: t.Tick(0.0, 1.0, False, 0.0, 0.0, []))
    samples: deque[t.Sample] = field(default_factory=lambda: deque(maxlen=t.SAMPLES_KEPT))
    messages: dict[int, t.Message] = field(default_factory=dict)
    bursts: deque[Burst] = field(default_factory=lambda: deque(maxlen=BURSTS_KEPT))
    dark: list[int] = field(default_factory=list)
    residents: Floats = field(default_factory=lambda: np.empty((0, 2)))
    attached: Floats = field(default_factory=lambda: np.empty((0, 2)))
    services: t.Services = field(default_factory=lambda: t.Services([], [], []))
    emergency: t.Emergency = field(default_factory=lambda: t.Emergency([], []))
    journey: t.Journey | None = None
    inspection: t.Inspection | None = None
    has_ticked: bool = False
    """What comes before the first tick is history."""
    notices: deque[t.Notice] = field(default_factory=lambda: deque(maxlen=NOTICES_KEPT))
    missed: int = 0
    has_ended: bool = False
    messages_changed: int = 0
    """Rises with each change, so that a list knows when to filter again."""
    _arriving: list[t.Building] = field(default_factory=list)

    @property
    def frame_shown_s(self) -> float:
        """How long a frame stays on the map, in the run's seconds."""
        return FRAME_SHOWN_S * (1.0 if self.tick.paused else max(self.tick.speed, t.SLOWEST))

    @property
    def loaded_share(self) -> float:
        return len(self._arriving) / max(self.town.buildings if self.town else 0, 1)

    def journey_of(self, message: int | None) -> t.Journey | None:
        return self.journey if self.journey and self.journey.message == message else None

    def apply(self, record: t.Record) -> None:
        """Take in one record. Raises `Garbled` for a map that is not consistent."""
        match record:
            case t.Town():
                vars(self).update(vars(Model(record, messages_changed=self.messages_changed + 1)))
            case t.Block() if self.town and self.atlas is None:
                self._add(record.buildings, self.town)
            case t.Tick():
                self.tick, self.has_ticked = record, True
                if record.aired and self.atlas:
                    self.bursts.append(Burst(record.t, self.atlas.places(record.aired)))
            case t.Sample() if not self.samples or record.t > self.samples[-1].t:
                self.samples.append(record)
            case t.Message():
                self.messages[record.id] = record
                self.messages_changed += 1
                if len(self.messages) > t.MESSAGES_KEPT:
                    del self.messages[min(self.messages)]
            case t.Power():
                self.dark = record.dark
            case t.Phones():
                self.residents, self.attached = points(record.residents), points(record.attached)
            case t.Services():
                self.services = record
            case t.Emergency():
                self.emergency = record
            case t.Journey():
                self.journey = record
            case t.Inspection():
                self.inspection = record
            case t.Notice():
                self.notices.append(record)
            case t.Gap():
                self.missed += record.records
                self.notices.clear()  # They are sent again.
            case t.Ended():
                self.has_ended = True

    def _add(self, buildings: list[t.Building], town: t.Town) -> None:
        self._arriving += buildings
        if len(self._arriving) >= town.buildings:
            arrived, self._arriving = self._arriving, []
            try:
                self.atlas = Atlas(arrived)
            except (ValueError, IndexError) as error:
                raise t.Garbled("the map does not add up") from error
