"""The `gpsr` baseline: Greedy Perimeter Stateless Routing (Karp and Kung, 2000).

- `forwarder` is the state machine: beacons, acknowledgements, retries and duplicates.
- `routing` chooses each hop from the `neighbours` table, with the help of `geometry`.
- `header` is the wire format.
- `positions` is what the emulator tells each device, and tells no other protocol.
"""
