"""The commands that keep real routers going: `node` runs one, and `publish` serves its updates.

`lazy_imports` trims what a node loads, and must run before anything imports trio.
"""
