"""Long runs against hostile input.

`fuzz` runs one target of `testbed.fuzz`, and `intruder` each attack of `testbed.intruder`.
"""
