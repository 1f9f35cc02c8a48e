"""`resilient` for real radios, on which no table can promise that a given neighbour will hear.

A city gets it in place of `resilient` when it is built for the urban radio, or with known routers.
Its tables are by zone, which is one router or one part of a building. It keeps `resilient`'s ranks,
receipts, retries and bounds, and changes how one hop is made.

- `neighbours` picks whom to name, from the table, the map and what has been overheard.
- `forwarding` is what a forwarder tries: named offers, open offers, and then ring searches.
- `protocol` is how the other devices answer those.
- `timing` says who speaks when, in units of a turnaround that devices measure as they go.
"""
