"""Encrypted requests and replies between a client and an inbox, a desk or a gateway.

- `messages` defines each request and reply, and `channel` encrypts one into a datagram.
- `client` sends requests, and retries them. It has the waits between tries, and the back-off.
- `server` decrypts requests, drops replays, and checks who is asking.
- `reassembly` joins the fragments of mail that is too long for one datagram.
"""
