"""Writes out an experiment's routers and links."""

from dataclasses import dataclass
from pathlib import Path

from citymap.city.folder import City
from radio_sim.engine.export import write_devices, write_links
from radio_sim.experiment.observer import Observer
from radio_sim.experiment.setup import Experiment


@dataclass
class Exporter(Observer):
    """The observer behind `--devices-out` and `--links-out`."""

    city: City
    devices_path: Path | None
    links_path: Path | None
    probes: int | None

    def started(self, experiment: Experiment) -> None:
        if self.devices_path is not None:
            write_devices(self.devices_path, self.city, experiment.world)
        if self.links_path is not None:
            write_links(self.links_path, experiment.world, self.probes)
