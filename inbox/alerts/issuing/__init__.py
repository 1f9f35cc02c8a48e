"""The operator's side of bulletins: signing them, keeping a record, and sending them.

The `issuer` signs alerts, revocations and notices, and keeps them in a `ledger` so that they can
be updated or sent again. `from_cap` turns a CAP message into alerts, `areas` makes an area fit a
frame, and `dispatch` sends bulletins over a link. What needs the map or numeric geometry comes in
as arguments, which `citymesh.signing.bulletins` supplies.
"""
