"""How far a radio reaches. Every other range in the project is derived from these.

The emulator plays one of two radios, and the table compiler prices hops by it. `disc` is the
paper's (§5). `urban` has walls and chance: `citymap.radio.urban` has its formula.
"""

SURE_RANGE_M = 70.0
"""On the disc, a frame always gets this far, before any loss."""
MAX_RANGE_M = 80.0
"""From the sure range to here, a frame's chance of getting across falls evenly to none."""

RADIOS = DISC, URBAN = ("disc", "urban")
LINK_BUDGET_DB = 102.0
"""B of the urban radio. Indoors, half of the pairs 39 m apart then have a good link."""
INDOOR_RANGE_M, OUTDOOR_RANGE_M = 200.0, 400.0
"""No urban link is longer. The second is for two outdoor devices. Measured links have no limit."""

DECISION_MS = 1.0
"""From an emulated device's decision to its radio, unless `--decision-ms` gives another."""
