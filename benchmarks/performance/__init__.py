"""Benchmarks of time and memory.

- `speed` times builds and the emulator, and `scale` shows how both grow with the town.
- `builds` compares builds for the urban radio with those for the disc.
- `live` measures a whole city's live run, with the dashboard attached.
- `memory` measures a node process, and `conversations` the opening of a long conversation.
"""
