"""One hostile router in an emulated town: what it does to mail, and whether any state lies.

`attacks` are its ways of misbehaving, and `trial` runs a town with one and audits it.
"""
