"""Whether a router can route by a bundle. A faulty build is signed too, and reaches them all.

It reads the whole table, so it is for a real router, and not for each of an emulator's thousands.
"""

from itertools import pairwise

from node.device.node import protocol_class
from node.routing.paper.protocol import Paper
from node.routing.resilient import Resilient
from node.routing.resilient.rank import NOWHERE, entry_route
from node.tables.bundle import MALFORMED, Bundle, BundleError
from node.wire.address import ADDRESS_BITS


def require_runnable(bundle: Bundle) -> None:
    protocol, table = protocol_class(bundle), bundle.table
    is_sound = all(one < other for one, other in pairwise((0, *table.keys, 2 << ADDRESS_BITS)))
    if protocol is Paper:
        width_m = bundle.parameters.get("conduit_width_m")
        is_sound &= isinstance(width_m, int | float) and width_m > 0
    elif protocol is Resilient and is_sound:
        entries = zip(table.keys, table.values, strict=True)
        is_sound = all(_leads_somewhere(bundle, *it) for it in entries)
    if not is_sound:
        raise BundleError(MALFORMED)


def _leads_somewhere(bundle: Bundle, key: int, entry: int) -> bool:
    try:
        return 0 < entry_route(bundle, key.bit_length() - 1, entry).rank < NOWHERE
    except IndexError:
        return False
