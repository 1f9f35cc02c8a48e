"""Link models: which devices hear each other, and what share of their frames gets across.

- `link_model` is the interface, `LinkModel`, and what its implementations share.
- `disc` is the paper's radio.
- `urban` has walls and chance, and `obstacles` counts the buildings in a link's way.
- `measured` takes links from measurements, and `registry` finds a model by its name.

They are here, below the emulator, so that the table compiler and the planners can use them too.
Airtime, collisions and loss are the emulator's: see `radio_sim.engine`.
"""
