"""Where to put relays and access points. Internal: the public API is the `citymesh` package.

Each planner is a folder, with the published method and our own. Its `entry` module holds the
function of the API, which reads the files, runs a solver, has the checker measure the plan, and
only then writes it. An entry imports its solvers inside that function, so that `--help` loads no
numeric library. The planners work in a city's metres, and share:

- `arguments` and `devices`: what the entries check, and the devices that they start from.
- `radio`: the link model of `survey` and `bridge`.
- `land`: where a relay may stand, and the fewest that join two places.
- `plan`: the result, in degrees, as it will be written. `coordinates` converts its points.
- `so_far`: what a crew has installed, and where it was refused.
- `islands` and `horn`: which devices reach which, and the order to install relays in.
- `output`: the plan's files, the crew's list, and the map under a plot.

`check` measures a finished plan on the globe. It shares no code with the solvers: only the entries
import both, and nothing else here imports an entry.
"""
