"""The TOML file of `plan terrain --radios`."""

from pathlib import Path
from typing import Any

from citymap.support.from_node import InputError, Rule, read_toml
from planner.terrain.radios import Access, Backhaul, Radios

RADIOS_FORMAT = 1

# The limits on frequency and height are ITM's.
_HEIGHT: Rule = (float, 0.5, 3000)
_GAIN: Rule = (float, -30, 50)
_LOSS: Rule = (float, 0, 100)
_LEVEL: Rule = (float, -170, -10)
_EITHER_RADIO: dict[str, Rule] = {
    "frequency_mhz": (float, 20, 20_000),
    "power_dbm": (float, -30, 60),
    "gain_dbi": _GAIN,
    "cable_loss_db": _LOSS,
    "margin_db": _LOSS,
    "threshold_dbm": _LEVEL,
}
_RADIO_RULES: dict[str, dict[str, Rule]] = {
    "access": _EITHER_RADIO
    | {"client_height_m": _HEIGHT, "client_gain_dbi": _GAIN, "client_loss_db": _LOSS},
    "backhaul": _EITHER_RADIO | {"bandwidth_mhz": (float, 0.001, 2000), "noise_dbm": _LEVEL},
}


def read_radios(path: Path) -> Radios:
    """What the file leaves out keeps its default."""
    top = read_toml(path, "radio file", RADIOS_FORMAT)
    given: dict[str, dict[str, Any]] = {}
    for name, rules in _RADIO_RULES.items():
        table = top.table(name)
        given[name] = {} if table is None else table.values(rules, above=["mast_m"])
    mast = top.values({"mast_m": _HEIGHT})
    if not (mast or any(given.values())):
        raise InputError(f"{path} sets nothing; describe the radios in it, or drop --radios")
    return Radios(access=Access(**given["access"]), backhaul=Backhaul(**given["backhaul"]), **mast)
