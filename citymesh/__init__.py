"""CityMesh's public API. The other packages of this distribution are internal.

    citymesh.build("porto.osm.pbf", "porto")
    result = citymesh.simulate("porto", citymesh.Settings(pairs=200, loss=0.2))

Each name loads when it is first used, so that a router can import this at no cost.

The functions are in `api`, `sweeps`, `city` and each planner's `entry`, and the `Client` is in
`client`. `cli` runs the `commands`, `live` starts a live run for them, and `signing` joins a built
city to the services and bulletins that its authority signs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from citymap.city.reports import BuildReport, TableReport
    from citymap.download.report import DownloadReport
    from citymap.support.progress import Progress
    from citymesh.api import build, demo, download, export_table, simulate, town
    from citymesh.city import City, load_city
    from citymesh.client import Client
    from citymesh.client_records import Alert, Call, Contact, Link, Mail, Message, Sent
    from citymesh.sweeps import sweep
    from node.support.errors import InputError
    from planner.bridge.entry import plan_bridge
    from planner.bridge.report import BridgeReport, Unjoined
    from planner.cover.entry import plan_cover
    from planner.cover.report import CoverReport
    from planner.robust.entry import plan_robust
    from planner.robust.report import NoPlanFits, RobustReport
    from planner.shelters.entry import plan_shelters
    from planner.shelters.report import ShelterLeftOut, SheltersReport
    from planner.survey.entry import plan_survey
    from planner.survey.report import AtRange, CriticalBuilding, SurveyReport
    from planner.terrain.entry import plan_terrain
    from planner.terrain.report import AccessPoint, TerrainReport, TradeOff
    from radio_sim.experiment.result import Result
    from radio_sim.experiment.rules import Device, Frame, Packet, Route, Rule
    from radio_sim.experiment.settings import Settings
    from radio_sim.sweep.report import FailedRun, SweepReport
else:
    _HOMES = {
        "citymap.download.report": "DownloadReport",
        "citymap.support.progress": "Progress",
        "citymap.city.reports": "BuildReport TableReport",
        "citymesh.api": "build demo download export_table simulate town",
        "citymesh.city": "City load_city",
        "citymesh.client": "Client",
        "citymesh.client_records": "Alert Call Contact Link Mail Message Sent",
        "planner.bridge.entry": "plan_bridge",
        "planner.cover.entry": "plan_cover",
        "planner.robust.entry": "plan_robust",
        "planner.shelters.entry": "plan_shelters",
        "planner.survey.entry": "plan_survey",
        "planner.terrain.entry": "plan_terrain",
        "citymesh.sweeps": "sweep",
        "node.support.errors": "InputError",
        "planner.bridge.report": "BridgeReport Unjoined",
        "planner.cover.report": "CoverReport",
        "planner.robust.report": "NoPlanFits RobustReport",
        "planner.shelters.report": "ShelterLeftOut SheltersReport",
        "planner.survey.report": "AtRange CriticalBuilding SurveyReport",
        "planner.terrain.report": "AccessPoint TerrainReport TradeOff",
        "radio_sim.experiment.result": "Result",
        "radio_sim.experiment.rules": "Device Frame Packet Route Rule",
        "radio_sim.experiment.settings": "Settings",
        "radio_sim.sweep.report": "FailedRun SweepReport",
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'citymesh' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "AccessPoint",
    "Alert",
    "AtRange",
    "BridgeReport",
    "BuildReport",
    "Call",
    "City",
    "Client",
    "Contact",
    "CoverReport",
    "CriticalBuilding",
    "Device",
    "DownloadReport",
    "FailedRun",
    "Frame",
    "InputError",
    "Link",
    "Mail",
    "Message",
    "NoPlanFits",
    "Packet",
    "Progress",
    "Result",
    "RobustReport",
    "Route",
    "Rule",
    "Sent",
    "Settings",
    "ShelterLeftOut",
    "SheltersReport",
    "SurveyReport",
    "SweepReport",
    "TableReport",
    "TerrainReport",
    "TradeOff",
    "Unjoined",
    "build",
    "demo",
    "download",
    "export_table",
    "load_city",
    "plan_bridge",
    "plan_cover",
    "plan_robust",
    "plan_shelters",
    "plan_survey",
    "plan_terrain",
    "simulate",
    "sweep",
    "town",
]
