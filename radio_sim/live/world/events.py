"""A scenario's events, fitted to one city."""

from collections.abc import Callable

import numpy as np

from citymap.support.kernels import Bools
from citymap.support.random_streams import stream
from node.support.errors import InputError
from radio_sim.live.world.drills import DRILL_TEXT, Drills
from radio_sim.live.world.residents import Residents
from radio_sim.live.world.routers import World
from radio_sim.live.world.scenario import Event

FARTHEST_CENTRE_M = 2000.0
"""Of an area that is given as a share. Farther from every router, it is a slip."""


def switch(world: World, which: Bools, on: bool) -> str:
    """Cut or restore the power, and say what that did."""
    changed = world.set_power(which, on)
    routers = f"{changed:,} router{'s' * (changed != 1)}"
    return f"Power is back for {routers}" if on else f"{routers} went dark"


def prepare(
    event: Event, number: int, world: World, residents: Residents, drills: Drills
) -> Callable[[], str]:
    """What carries the event out, and words it. A place outside the city is refused now."""
    which = None if event.do == "change" else _devices(event, number, world)

    def happen() -> str:
        said = [event.say] if event.say else []
        if which is not None and event.do == "alert":
            return _alert(world, drills, which, event.say or DRILL_TEXT)
        if which is not None and event.do == "sos":
            callers = [it for it in residents.all if which[it.device]]
            count = sum(map(residents.call_for_help, callers))
            said.append(
                f"{count:,} {'resident calls' if count == 1 else 'residents call'} for help"
            )
        elif which is not None:
            said.append(switch(world, which, on=event.do == "restore"))
        if event.loss is not None:
            world.radio.loss = event.loss
            said.append(f"Loss is {event.loss:.0%}")
        if event.messages_per_s is not None:
            residents.set_rate(event.messages_per_s)
            said.append(f"Residents send {event.messages_per_s:g} a second")
        return ". ".join(said)

    return happen


def _alert(world: World, drills: Drills, which: Bools, text: str) -> str:
    """For a circle round those devices. Viewers hear of it once a router has it."""
    try:
        if not which.any():
            raise InputError("its area holds no router")
        xy = world.xy[which]
        x, y = (xy.min(axis=0) + xy.max(axis=0)) / 2
        drills.alert_round(x, y, float(world.distances_m(x, y)[which].max()) + 1, text)
    except InputError as error:
        return f"An alert was not sent: {error}"
    return ""


def _devices(event: Event, number: int, world: World) -> Bools:
    if event.do == "failures":
        order = stream(world.seed, f"failures {number}").permutation(len(world.city.buildings))
        failed: Bools = order < round((event.share or 0) * len(order))
        return failed[world.devices.buildings]
    if event.radius_m is None and event.share is None:
        return np.ones(len(world.devices), bool)
    if event.centre is not None:
        x, y = world.city.locate(*event.centre)
    else:
        shares, island = event.position or (0.5, 0.5), world.xy[world.largest_island]
        x, y = (float(np.quantile(island[:, axis], shares[axis])) for axis in (0, 1))
    distances_m = world.distances_m(x, y)
    reach_m = FARTHEST_CENTRE_M if event.radius_m is None else event.radius_m
    if event.centre is not None and not distances_m.min() <= reach_m:
        raise InputError(
            f"the scenario's {event.do} at {event.at_s:g} s has no device within "
            f"{reach_m:g} m; give its centre as [latitude, longitude] in the city"
        )
    if event.radius_m is None:
        count = round((event.share or 0) * len(distances_m))
        nearest: Bools = distances_m.argsort().argsort() < count
        return nearest
    inside: Bools = distances_m <= event.radius_m
    return inside
