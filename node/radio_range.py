"""How far a radio reaches. Every other range in the project is derived from these two.

They describe the paper's radio (§5), a disc. The emulator plays it, the table compiler prices
hops by it, and routers use it to guess who has heard a frame.
"""

SURE_RANGE_M = 70.0
"""A frame always gets this far, before any loss."""
MAX_RANGE_M = 80.0
"""From the sure range to here, a frame's chance of getting across falls evenly to none."""
