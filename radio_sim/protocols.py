"""How the emulator starts a device under each protocol."""

from node.device import PROTOCOLS

NAMES = tuple(PROTOCOLS)
