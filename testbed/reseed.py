"""A pytest plugin: `--reseed N` shifts every seed, to find tests that pass only by luck.

It reaches `random.Random` and numpy's `default_rng` in the tests' own process, and not in the
processes that they start. A test that needs the true seeds, because it compares with another
process or with stored bytes, has the mark `true_seeds` and is then left out.
"""

import random
from typing import Any

import pytest

_STRIDE = 1_000_003
"""So that a shifted seed is no other test's."""


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--reseed", type=int, default=0, metavar="N", help="Shift every seed by N.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "true_seeds: left out under --reseed")
    if not (shift := config.getoption("reseed") * _STRIDE):
        return
    import numpy as np

    def shifted(seed: Any) -> Any:
        if isinstance(seed, list | tuple):
            return [*seed, shift]
        if isinstance(seed, str):
            return f"{seed} {shift}"
        return seed + shift if isinstance(seed, int | np.integer) else seed

    patch, true_seed, true_rng = pytest.MonkeyPatch(), random.Random.seed, np.random.default_rng
    patch.setattr(random.Random, "seed", lambda own, seed=None: true_seed(own, shifted(seed)))
    patch.setattr(np.random, "default_rng", lambda seed=None: true_rng(shifted(seed)))
    config.add_cleanup(patch.undo)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.config.getoption("reseed") and item.get_closest_marker("true_seeds"):
        pytest.skip("it needs the true seeds")
