"""Drives the real phone app as a person does, for tests and benchmarks.

`driver` starts the app in a process of its own, where `remote_control` does the tapping and typing.
`screens` visits every screen.
"""
