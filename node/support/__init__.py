"""Small pieces that know nothing of the mesh. Every package may use them.

- `retry` has the one retry schedule, and `chunks` the one way to cut up and rejoin a transfer.
- `expiring_cache` is the bounded memory behind nearly every table that a device keeps.
- `errors`, `versions` and `toml_file` turn bad input into a clear message.
- `harmless` makes other people's text safe to show.
- `files` writes atomically, and `folder_lock` keeps two processes out of one folder.
- `signals` and `event_loop` start and stop a command.
"""
