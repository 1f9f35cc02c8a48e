"""All that a person keeps, in one SQLite file. Nothing here uses the network.

`schema` has the tables, and `state` joins the classes that use them:

- `profile` is the person's own keys, card and inboxes. `people` is their contacts, and strangers.
- `outbox` and `received` are letters. `groups` and `threads` arrange them, and `contents` puts each
  kind into words.
- `sos`, `emails` and `bulletins` are calls for help, e-mails and alerts. `memory_fallback` keeps
  calls and alerts in memory while the disk fails.
- `tiles` is the map, and `settings` is an app's own values.
"""
