"""Watches a live run from outside, as no device can, and describes it as telemetry.

- `tracker` follows each message through its packets. `mail_tracer` tells it which datagram serves
  which message, and `probes` sends a viewer's test packets for it to follow.
- `emergencies` follows alerts, calls for help and announced services.
- `metrics` counts, and `snapshots` describes the map and single buildings.
- `outputs` writes a recording and a packet capture.
"""
