"""The protocols that the emulator runs: a real device's, and the `gpsr` baseline.

The command line reads this for its help, so it imports no numeric library.
"""

from node.routing.registry import PROTOCOLS

GPSR = "gpsr"
NAMES = (*PROTOCOLS, GPSR)


def tables_for(protocol: str) -> str:
    """The protocol whose bundles this one runs on. `gpsr` needs no table, and `flood` has none."""
    return "flood" if protocol == GPSR else protocol
