"""The routing protocols by name, and the check that a bundle suits the one that it names."""

from itertools import pairwise
from typing import Any

from node.routing.anypath.protocol import Anypath
from node.routing.flood import Flood
from node.routing.paper.protocol import Paper
from node.routing.protocol import Context, RoutingProtocol
from node.routing.resilient import Resilient
from node.routing.resilient.rank import ANYPATH, NOWHERE, levels_of
from node.tables.bundle import MALFORMED, Bundle, BundleError

PROTOCOLS: dict[str, type[RoutingProtocol[Any]]] = {
    "resilient": Resilient,
    "paper": Paper,
    "flood": Flood,
}


def protocol_for(context: Context) -> RoutingProtocol[Any]:
    """The state machine of the protocol that the bundle names."""
    return protocol_class(context.bundle)(context)


def protocol_class(bundle: Bundle) -> type[RoutingProtocol[Any]]:
    if (name := bundle.protocol) == ANYPATH:
        return Anypath
    if name not in PROTOCOLS:
        raise BundleError(f"the bundle is for the protocol {name!r}; upgrade CityMesh to run it")
    return PROTOCOLS[name]


def require_runnable(bundle: Bundle) -> None:
    """Refuses a bundle that a router cannot route by. A faulty build is signed too.

    It reads the whole table, so it is for a real router, not for an emulator's thousands.
    """
    protocol, table = protocol_class(bundle), bundle.table
    is_sound = all(
        one < other for one, other in pairwise((0, *table.keys, 2 << levels_of(bundle).bits))
    )
    is_sound &= protocol is not Anypath or bundle.zone is not None
    if protocol is Paper:
        width_m = bundle.parameters.get("conduit_width_m")
        is_sound &= isinstance(width_m, int | float) and width_m > 0
    elif issubclass(protocol, Resilient) and is_sound:
        entries = zip(table.keys, table.values, strict=True)
        is_sound = all(_leads_somewhere(bundle, *it) for it in entries)
    if not is_sound:
        raise BundleError(MALFORMED)


def _leads_somewhere(bundle: Bundle, key: int, entry: int) -> bool:
    try:
        return 0 < levels_of(bundle).entry_route(bundle, key.bit_length() - 1, entry).rank < NOWHERE
    except (IndexError, ValueError):
        return False
