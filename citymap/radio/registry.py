"""The link models by name."""

from citymap.model.buildings import Buildings
from citymap.radio.disc import Disc
from citymap.radio.link_model import LinkModel
from citymap.radio.urban import Urban
from node.radio_range import URBAN


def link_model(radio: str, budget_db: float, buildings: Buildings) -> LinkModel:
    return Urban(buildings, budget_db) if radio == URBAN else Disc()
