"""A whole device: bytes and the time go in, and actions come out.

A `node` decodes frames for its routing protocol. A `router` is a node that also has guests and
services. An `actor` is the trio task that joins either one to a link and a clock.
"""
