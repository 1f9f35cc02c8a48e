"""OpenWrt's init script, against stand-ins for its shell library and for procd."""

import re
import subprocess
from pathlib import Path

from testbed.rig import CITYMESH, run

FOLDER = Path(__file__).parents[2] / "deploy" / "openwrt"
NOT_FOR_A_ROUTER = {"--help", "--json", "--broadcast", "--attach", "--at", "--token"}
STAND_INS = """
config() { :; }
option() { eval "set_$1=\\$2"; }
list() { option "$@"; }
config_load() { . "$CONFIG"; }
config_get() { eval "$1=\\${set_$3:-$4}"; }
config_get_bool() { config_get "$@"; }
config_list_foreach() { eval "$3 \\$set_$2"; }
procd_open_instance() { :; }
procd_close_instance() { :; }
procd_set_param() { [ "$1" != command ] || { shift; printf '%s\\n' "$@"; }; }
procd_append_param() { procd_set_param "$@"; }
. "$INIT"
start_service
"""


def command(config):
    env = {"PATH": "/usr/bin:/bin", "CONFIG": config, "INIT": FOLDER / "citymesh.init"}
    return subprocess.check_output(["sh", "-ec", STAND_INS], env=env, text=True).splitlines()


def test_the_config_as_it_comes_starts_a_plain_router():
    assert " ".join(command(FOLDER / "citymesh.config")) == (
        "/usr/bin/citymesh node --interface mesh0 --table /etc/citymesh/home.bundle --authority "
        "/etc/citymesh/authority.pub --state /srv/citymesh --serve 192.168.47.1:47801"
    )


def test_each_of_the_nodes_flags_is_an_option(tmp_path):
    usage = run([*CITYMESH, "node", "--help"]).out
    flags = set(re.findall(r"^  (--[\w-]+)", usage, re.MULTILINE))
    flags -= NOT_FOR_A_ROUTER
    options = (f"option {it[2:].replace('-', '_')} 1\n" for it in flags)
    (tmp_path / "config").write_text("".join(options))
    assert {it for it in command(tmp_path / "config") if it.startswith("--")} == flags
