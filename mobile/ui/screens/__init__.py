"""The phone's screens. Each has its layout in a `.kv` file of its name, and no protocol logic.

- `welcome` is the first start. The four tabs are `chat_list`, `contacts`, `map` and `settings`.
- They lead to `chat`, `person`, `group`, `contact_cards`, `sos`, `alerts` and `backup`.
- `qr_scanner` and `file_picker` fetch something for another screen. `base` is what all share.

A screen goes deeper by importing the next one, as in `self.app.open(SosScreen)`. It never imports
one that leads to it: the app's `back`, `go_home` and `open_chat` go that way.
"""
