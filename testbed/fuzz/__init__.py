"""Fuzzes our own decoders, and the state machines behind them. Only running it needs atheris.

    pip install atheris
    python -m benchmarks.security.fuzz TARGET -max_total_time=60

An input is a list of `steps`, which one of the `targets` signs or seals with the sample `town`'s
keys. A target fails by raising: it catches only what the product itself would.
"""
