"""The links of a real process. The emulator has its own.

`udp` broadcasts, or talks to one router, which `wifi` can find. `attach` joins a live run over TCP,
reading its `lines`. `choice` turns the command line's flags into one of these.
"""
