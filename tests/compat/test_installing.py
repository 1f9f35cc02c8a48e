"""The other tests here mean nothing unless each version's processes run that version's code."""

import json
import os
import subprocess
from importlib.util import find_spec

import pytest

from testbed.release import LATEST, RELEASES, ROOT, ReleaseMissing, install_release

PACKAGES = ("citymap", "citymesh", "inbox", "mobile", "node", "planner", "radio_sim", "tui")
PRINT_ORIGINS = """
import json, sys
from importlib.util import find_spec
print(json.dumps({name: (spec := find_spec(name)) and spec.origin for name in sys.argv[1:]}))
"""
IN_A_CHILD = "import subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True)"


def origins(version, names, decoy, *first):
    """Where it finds each module, when its folder and its PYTHONPATH both offer the `decoy`."""
    words = [*version.python, *first, "-c", PRINT_ORIGINS, *names]
    environment = {**os.environ, "PYTHONPATH": str(decoy)}
    return json.loads(subprocess.check_output(words, cwd=decoy, env=environment))


@pytest.mark.parametrize("first", [(), ("-c", IN_A_CHILD)], ids=["process", "child"])
def test_each_version_takes_all_eight_packages_from_its_own_code(release, current, first):
    [installed] = release.interpreter.parents[1].glob("lib/*/site-packages")
    for version, home, decoy in ((release, installed, ROOT), (current, ROOT, release.source)):
        expected = {name: str(home / name / "__init__.py") for name in PACKAGES}
        assert origins(version, PACKAGES, decoy, *first) == expected


def test_the_tests_own_process_runs_this_code():
    assert [it for it in PACKAGES if find_spec(it).origin != str(ROOT / it / "__init__.py")] == []


def test_the_release_has_no_import_hook_that_could_lead_to_the_working_tree(release):
    hooks = "import sys; print(*(it.__module__ for it in sys.meta_path + sys.path_hooks))"
    own_to_python = {"_frozen_importlib", "_frozen_importlib_external", "zipimport"}
    assert set(release.evaluate(hooks).split()) <= own_to_python
    assert origins(release, ["testbed"], ROOT) == {"testbed": None}


def test_the_release_is_installed_with_its_own_command_and_version(release):
    words = [*release.python, release.interpreter.with_name("citymesh"), "--version"]
    assert subprocess.check_output(words, text=True).split()[-1] == release.name


def test_a_copy_with_no_history_says_to_clone(tmp_path):
    with pytest.raises(ReleaseMissing, match="no git history; use a `git clone`"):
        install_release(LATEST, tmp_path)


@pytest.mark.usefixtures("latest_release")
def test_a_clone_that_lacks_the_commit_says_how_to_fetch_it(tmp_path):
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    with pytest.raises(ReleaseMissing, match=f"lacks; .* `git fetch origin {RELEASES[LATEST]}`"):
        install_release(LATEST, tmp_path)


@pytest.mark.usefixtures("latest_release")
def test_a_damaged_clone_is_a_failure_and_no_reason_to_skip(tmp_path):
    (tmp_path / ".git").write_text("damaged")
    with pytest.raises(ChildProcessError, match="git cannot read"):
        install_release(LATEST, tmp_path)
