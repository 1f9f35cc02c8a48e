"""Keys, and what is signed or sealed with them from end to end.

- An `identity` is the long-lived key of a person or a service.
- A `card` is what a person hands out in order to be written to. It names their inboxes.
- A `letter` is signed by its sender, and sealed to the key on its recipient's card.
"""
