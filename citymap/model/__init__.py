"""A city as data, in metres. `compile`, the emulator and the planners all work from it.

- `grid` is the projection, and `buildings` the footprints, which `addressing` gives addresses.
- `graph` joins neighbouring buildings. `devices` scatters Wi-Fi devices in them, and `relays` adds
  those that stand alone.
- `routers` puts a city's own routers in its buildings, and `zones` are what gets a table.
- `ground` has the roads and water, some of which `shorelines` infers.
- `build_settings` and `services_section` are the operator's other inputs to a build.
"""
