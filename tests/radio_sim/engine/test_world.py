"""A world takes its links from the link model alone."""

import numpy as np
import trio

from citymap.radio.link_model import Links
from node.wire.frames import Priority
from radio_sim.engine.world import World, WorldSettings
from testbed.layouts import devices_at


class Listed:
    """Devices 0 and 2 have a good link. Device 1 can hear device 0, but not the other way round."""

    def links(self, devices, seed):
        delivery = np.array([[1, 1], [0, 1]], np.float32)
        return Links(np.array([0 << 32 | 1, 0 << 32 | 2]), delivery, np.array([False, True]))


def test_another_link_model_decides_who_hears_whom_and_what_an_island_is():
    devices = devices_at(np.array([(0.0, 0.0), (1.0, 0.0), (5000.0, 0.0)]))
    world, heard_by = World(devices, WorldSettings(link_model=Listed())), []
    world.radio.on_broadcast = lambda broadcast: heard_by.append(broadcast.heard_by)
    for device in range(3):
        world.radio.link(device).send(b"frame", Priority.NORMAL)
        trio.run(world.scheduler.run)
    assert heard_by == [[1, 2], [], [0]]
    assert world.connectivity().largest_island().tolist() == [0, 2]
    assert [world.layout.audible(it).tolist() for it in range(3)] == [[2], [0], [0]]


def test_the_discs_links_deliver_what_it_expects():
    xy = np.random.default_rng(0).uniform(0, 200, (50, 2))
    world = World(devices_at(xy), WorldSettings())
    for device in range(len(xy)):
        links, delivery = world.layout.links(device), np.zeros(len(xy))
        delivery[[device, *world.layout.targets[links]]] = [1, *world.layout.delivery[links]]
        assert np.allclose(delivery, world.link_model.expected_delivery(xy[device], xy))
