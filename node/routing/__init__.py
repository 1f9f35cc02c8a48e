"""The protocols that move a packet from router to router.

`protocol` is their interface, and `registry` finds the one that a bundle names. `resilient` is the
default, and `anypath` is its form for real radios. `paper` is the published protocol, and `flood`
is the simplest baseline. `suppression` has the relay rule that searches, service discovery and
geocast share.
"""
