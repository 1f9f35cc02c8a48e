"""Link models: which devices hear each other, and what share of their frames gets across.

- `link_model` is the interface, `LinkModel`, and what its implementations share.
- `disc` is the paper's radio.

They are here, below the emulator, so that the table compiler and the planners can use them too.
Airtime, collisions and loss are the emulator's: see `radio_sim.engine`.
"""
