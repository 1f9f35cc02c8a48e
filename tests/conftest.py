import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """`&` and `nohup` have a signal ignored. Children inherit that, but not a handler."""
    handlers = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: lambda *_: None}
    for number, handler in handlers.items():
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, handler)


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a real process or a real clock."""
    return (yield) + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that reads real data is slow, and needs no mark of its own."""
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def real_data():
    """Finds a path, such as `shelters/NAME`, in the folder that CITYMESH_TEST_DATA names."""
    folder = os.environ.get("CITYMESH_TEST_DATA")
    if not folder:
        pytest.skip("CITYMESH_TEST_DATA is not set, so there is no real data")

    def find(name):
        path = Path(folder) / name
        assert path.exists(), f"{path} is missing"
        return path

    return find


@pytest.fixture(scope="session")
def real_map(real_data):
    return lambda name: real_data(f"maps/{name}")


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and every worker must collect the same names."""
    return argname if isinstance(val, bytes) else None
