"""Code that tests and benchmarks share. It imports neither, and is not installed.

- `mail_town` runs mail through faults, `intruder` puts a hostile router in a town, and
  `alert_spread` sends an alert through a damaged one. All three are in virtual time.
- `fuzz` has the fuzzer's targets, and `phone` drives the phone app.
- `rig` starts real `citymesh` processes, `terminal` shows what one draws, and `process_memory`
  measures one. `stress` puts them under load.
- `layouts` links devices at given places, with no city. `terrain_references` has independent
  answers for `plan terrain`, and `reseed` is a pytest plugin that shifts every seed.
"""
