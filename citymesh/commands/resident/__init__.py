"""A resident's commands: `phone` opens the app, and `msg` does the same jobs in a terminal.

`msg` declares the flags. `mail`, `reading`, `emergency` and `email` do the work, `online` chooses
their link, and the two `_view` modules word what they print.
"""
