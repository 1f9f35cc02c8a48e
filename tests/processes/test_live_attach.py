"""Real `msg` and `node` processes, attached to a run of a street south and west of zero."""

from functools import partial

import pytest
import trio

import citymesh
from node import telemetry as t
from node.links.attach import AttachLink
from testbed.rig import CITYMESH, PATIENCE_S, NodeProcess, Person, together, wait_until
from tests.radio_sim.live.harness import Peer, Run, in_trio, place, scenario_file


@pytest.fixture
def live(row, tmp_path):
    scenario = scenario_file(tmp_path, "residents = 0\nloss = 0.05\ninbox_hops = 60")
    with Run(row, "--scenario", scenario) as live:
        yield live


def attach(live, plot):
    return ["--attach", live.name, "--at", "{},{}".format(*place(plot))]


def export(row, folder, plot):
    return citymesh.export_table(row, folder / "table", at=place(plot)).building


def acquainted(live, row, folder, *plots):
    ana, bo = people = [
        Person(name, folder / name, attach(live, plot))
        for name, plot in zip(("Ana", "Bo"), plots, strict=True)
    ]
    key = row / "authority.pub"
    together(partial(it.do, "init", "--authority", key, "--name", it.name) for it in people)
    ana.do("add", bo.do("card")["card"])
    return ana, bo


def switch(live, on, plots):
    with Peer(live.address) as viewer:
        places = sorted(it.devices for it in viewer.buildings())
        for plot in plots:
            viewer.say(t.SetPower(on, *places[plot], 1))
            viewer.next(t.Notice)


def test_two_clients_exchange_mail_across_a_blackout_and_one_moves(live, row, tmp_path, refused):
    ana, bo = acquainted(live, row, tmp_path, 0, 9)
    assert ana.do("send", "Bo", "before")["state"] == "stored"
    assert bo.texts() == ["before"]

    switch(live, False, range(9))
    assert ana.run("send", "Bo", "during", "--timeout", 1).status == 1
    switch(live, True, range(9))
    assert ana.do("send", "Bo", "after")["state"] == "stored"
    bo.link = attach(live, 4)
    wait_until(lambda: ana.run("read") and sorted(bo.texts()) == ["after", "before", "during"])
    assert bo.do("status")["building"] == export(row, tmp_path, 4) != export(row, tmp_path, 9)

    lost = Person("Cy", tmp_path / "Cy", attach(live, 40))
    refused(lost.words("init", "--authority", row / "authority.pub", "--name", "Cy"), "no building")
    bo.link = lost.link
    refused(bo.words("send", "Ana", "from nowhere"), "no building")


def test_an_attached_node_relays_and_serves_as_an_inbox(live, row, tmp_path):
    export(row, tmp_path, 5)
    files = ["--table", tmp_path / "table", "--authority", row / "authority.pub"]
    words = [*CITYMESH, "node", *files, "--state", tmp_path / "node", "--inbox", *attach(live, 5)]
    switch(live, False, [5])
    node = NodeProcess(words, tmp_path / "node")
    try:
        node.ready()
        with Peer(live.address) as viewer:
            buildings = viewer.buildings()
            line = sorted(range(10), key=lambda it: buildings[it].devices)
            viewer.next(t.Phones, lambda it: it.attached)
            viewer.say(t.SendPacket(line[0], line[9]))
            viewer.next(t.Message, lambda it: it.state == "confirmed")
        [inbox] = [plot for plot in range(10) if buildings[line[plot]].inboxes]
        switch(live, False, [inbox])
        ana, bo = acquainted(live, row, tmp_path, *[6 if inbox < 5 else 4] * 2)
        assert ana.do("send", "Bo", "by a real inbox")["state"] == "stored"
        assert bo.texts() == ["by a real inbox"]
    finally:
        node.stop()


@in_trio
async def test_a_link_moves_and_is_told_when_its_router_goes_dark(live):
    link = AttachLink(live.address, t.Hello(t.TELEMETRY_FORMAT, "phone", "", *place(0)))
    tell, told = trio.open_memory_channel(10)
    link.watch(lambda: tell.send_nowait(link.trouble))
    with trio.fail_after(PATIENCE_S):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(link.run)
            assert await told.receive() == ""
            switch(live, False, [8, 9])
            link.move(*place(9))
            assert await told.receive() == "every router within reach is dark"
            switch(live, True, [9])
            assert await told.receive() == ""
            nursery.cancel_scope.cancel()
