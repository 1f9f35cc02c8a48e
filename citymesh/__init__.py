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

if TYPE_CHECKING:  # `as` tells a type checker that the name is exported.
    from citymap.city.reports import BuildReport as BuildReport
    from citymap.city.reports import TableReport as TableReport
    from citymap.download.report import DownloadReport as DownloadReport
    from citymap.support.progress import Progress as Progress
    from citymesh.api import build as build
    from citymesh.api import demo as demo
    from citymesh.api import download as download
    from citymesh.api import export_table as export_table
    from citymesh.api import simulate as simulate
    from citymesh.api import town as town
    from citymesh.city import City as City
    from citymesh.city import load_city as load_city
    from citymesh.client import Client as Client
    from citymesh.client_records import Alert as Alert
    from citymesh.client_records import Call as Call
    from citymesh.client_records import Contact as Contact
    from citymesh.client_records import Link as Link
    from citymesh.client_records import Mail as Mail
    from citymesh.client_records import Message as Message
    from citymesh.client_records import Sent as Sent
    from citymesh.sweeps import sweep as sweep
    from node.support.errors import InputError as InputError
    from planner.bridge.entry import plan_bridge as plan_bridge
    from planner.bridge.report import BridgeReport as BridgeReport
    from planner.bridge.report import Unjoined as Unjoined
    from planner.cover.entry import plan_cover as plan_cover
    from planner.cover.report import CoverReport as CoverReport
    from planner.robust.entry import plan_robust as plan_robust
    from planner.robust.report import NoPlanFits as NoPlanFits
    from planner.robust.report import RobustReport as RobustReport
    from planner.shelters.entry import plan_shelters as plan_shelters
    from planner.shelters.report import ShelterLeftOut as ShelterLeftOut
    from planner.shelters.report import SheltersReport as SheltersReport
    from planner.survey.entry import plan_survey as plan_survey
    from planner.survey.report import AtLinkBudget as AtLinkBudget
    from planner.survey.report import AtRange as AtRange
    from planner.survey.report import CriticalBuilding as CriticalBuilding
    from planner.survey.report import SurveyReport as SurveyReport
    from planner.terrain.entry import plan_terrain as plan_terrain
    from planner.terrain.report import AccessPoint as AccessPoint
    from planner.terrain.report import TerrainReport as TerrainReport
    from planner.terrain.report import TradeOff as TradeOff
    from radio_sim.experiment.result import Result as Result
    from radio_sim.experiment.rules import Device as Device
    from radio_sim.experiment.rules import Frame as Frame
    from radio_sim.experiment.rules import Packet as Packet
    from radio_sim.experiment.rules import Route as Route
    from radio_sim.experiment.rules import Rule as Rule
    from radio_sim.experiment.settings import Settings as Settings
    from radio_sim.sweep.report import FailedRun as FailedRun
    from radio_sim.sweep.report import SweepReport as SweepReport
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
        "planner.survey.report": "AtLinkBudget AtRange CriticalBuilding SurveyReport",
        "planner.terrain.report": "AccessPoint TerrainReport TradeOff",
        "radio_sim.experiment.result": "Result",
        "radio_sim.experiment.rules": "Device Frame Packet Route Rule",
        "radio_sim.experiment.settings": "Settings",
        "radio_sim.sweep.report": "FailedRun SweepReport",
    }
    __all__ = sorted(name for names in _HOMES.values() for name in names.split())

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'citymesh' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
