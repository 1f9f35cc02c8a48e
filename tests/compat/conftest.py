"""These tests drive both versions by the command line and the public API alone."""

import pytest

from testbed.release import LATEST, RELEASES, ReleaseMissing, install_release, working_tree


def installed(name):
    try:
        return install_release(name)
    except ReleaseMissing as reason:
        pytest.skip(str(reason))


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    return installed(request.param)


@pytest.fixture(scope="session")
def latest_release():
    return installed(LATEST)


@pytest.fixture(scope="session")
def current():
    return working_tree()
