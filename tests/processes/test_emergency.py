"""Alerts and calls for help between real processes, over UDP and in a live run."""

import json
import signal
from functools import partial

from inbox.alerts.keys import key_line, make_key
from inbox.directory import Role, address_line
from node import telemetry as t
from node.wire.address import endpoint
from testbed.rig import CITYMESH, Rig, Street, link, report_of, run, together, wait_until
from tests.inbox.emergency_harness import NOBODY
from tests.radio_sim.live.harness import Peer, Run, scenario_file


def alerts(person):
    return [(it["text"], it["issuer"]) for it in person.do("read", "--language", "pt")["alerts"]]


def test_a_street_is_warned_calls_a_new_desk_and_stops_trusting_a_key(tmp_path):
    street, key, saved = Street(tmp_path), tmp_path / "fire.key", tmp_path / "alert.json"
    (tmp_path / "services.toml").write_text(
        f'[[keys]]\nname = "Fire"\nkey = "{key_line(make_key(key))}"\neverywhere = true\n'
        + "".join(f'[[shelters]]\nname = "S{n}"\nat = [{street.place(n)}]\n' for n in (0, 3))
    )
    city = street.build(4, services=tmp_path / "services.toml").city
    with Rig(street, tmp_path) as rig:
        ports = [rig.address() for _ in range(5)]
        roles = {0: ["--desk"], 2: ["--inbox"]}
        flags = [[*link(*ports[it : it + 2]), *roles.get(it, [])] for it in range(4)]
        nodes = [it.ready() for it in [rig.node(it, *flags[it]) for it in range(4)]]
        west, desk = link(ports[0]), ("--state", rig.state(0))
        ana = rig.person("Ana", link(ports[4]))
        circle = ("--centre", street.place(3), "--radius", 20, "--key", key)
        report_of("alert", city, "Flood", "--translation", "pt", "Cheia", *circle, "-o", saved)
        send_saved = partial(report_of, "alert", city, "--signed", saved, *west)
        together([partial(rig.init, ana), send_saved])
        nodes[3].stop(signal.SIGKILL)
        rig.node(3, *flags[3]).ready()
        assert alerts(ana) == [("Cheia", "Fire")]
        assert [it["name"] for it in ana.do("shelters")["shelters"]] == ["S3", "S0"]

        unheard = ana.run("sos", "--need", "trapped", "\x1b[2J=roof")
        assert unheard.status == 1 and "lists no desk" in unheard.err
        address = (rig.state(0) / "desk.address").read_text()
        report_of("services", "announce", city, address, "--name", "Tent", *west)
        wait_until(lambda: ana.run("sos", "--check").status == 0)
        assert "| \ufffd[2J=roof" in run([*CITYMESH, "desk", "list", *desk]).out
        report_of("desk", "answer", *desk, 1, "Coming", "--close")
        assert ana.do("sos", "--check")["desks"][0]["answer"] == "Coming"
        report_of("desk", "export", *desk, "--all", "-o", tmp_path / "calls.geojson")
        [feature] = json.loads((tmp_path / "calls.geojson").read_text())["features"]
        assert feature["properties"]["need"] == "trapped" and feature["properties"]["answer_seen"]

        assert ana.do("sos")["state"] == "received"
        report_of("services", "revoke", city, "Fire", *west)
        wait_until(lambda: alerts(ana) == [("[ITS KEY WAS REVOKED] Cheia", "Fire")])
        refused = run([*CITYMESH, "alert", city, "Run", *circle, *west])
        assert refused.status == 2 and "was revoked" in refused.err
        nodes[0].stop()
        stale = ana.run("sos", "--check", "--timeout", 1)
        assert stale.status == 1 and "OUT OF DATE" in stale.err


def test_an_attached_operators_alert_and_announcement_reach_a_live_runs_viewers(tmp_path):
    street = Street(tmp_path).build(6)
    gateway = address_line(Role.GATEWAY, endpoint(street.bundle(2).building, 1), NOBODY.key)
    scenario = scenario_file(tmp_path, "residents = 0\nloss = 0")
    with Run(street.city, "--scenario", scenario) as live, Peer(live.address) as viewer:
        attach = ("--attach", live.name, "--at", street.place(0))
        circle = ("--centre", street.place(5), "--radius", 70)
        report_of("alert", street.city, "Flood", *circle, *attach)
        update = viewer.next(t.Emergency, lambda it: it.alerts and it.alerts[0].reached == 2)
        assert (update.alerts[0].status, update.alerts[0].text) == ("actual", "Flood")
        report_of("services", "announce", street.city, gateway, "--name", "Dish", *attach)
        assert viewer.next(t.Services, lambda it: it.gateways).gateways[0].name == "Dish"
