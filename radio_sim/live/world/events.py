"""A scenario's events, fitted to one city."""

from collections.abc import Callable

import numpy as np

from citymap.support.kernels import Bools
from citymap.support.random_streams import stream
from node.support.errors import InputError
from radio_sim.engine.failures import in_circle, random_share
from radio_sim.engine.world import World
from radio_sim.live.world.drills import DRILL_TEXT, DrillIssuer
from radio_sim.live.world.residents import Residents
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.scenario import Event

FARTHEST_CENTRE_M = 2000.0
"""For an area given as a share. A centre farther than this from every router is a mistake."""


def switch_power(routers: Routers, which: Bools, on: bool) -> str:
    """Cut or restore the power, and say what that did."""
    changed = routers.set_power(which, on)
    count = f"{changed:,} router{'s' * (changed != 1)}"
    return f"Power is back for {count}" if on else f"{count} went dark"


def prepare(
    event: Event, number: int, routers: Routers, residents: Residents, drills: DrillIssuer
) -> Callable[[], str]:
    """Return a function that carries the event out, and says what it did.

    A place outside the city is refused here, before the run starts.
    """
    which = None if event.do == "change" else _devices(event, number, routers)

    def carry_out() -> str:
        said = [event.say] if event.say else []
        if which is not None and event.do == "alert":
            return _alert(routers.world, drills, which, event.say or DRILL_TEXT)
        if which is not None and event.do == "sos":
            callers = [it for it in residents.all if which[it.device]]
            count = sum(map(residents.call_for_help, callers))
            said.append(
                f"{count:,} {'resident calls' if count == 1 else 'residents call'} for help"
            )
        elif which is not None:
            said.append(switch_power(routers, which, on=event.do == "restore"))
        if event.loss is not None:
            routers.world.radio.loss = event.loss
            said.append(f"Loss is {event.loss:.0%}")
        if event.messages_per_s is not None:
            residents.set_rate(event.messages_per_s)
            said.append(f"Residents send {event.messages_per_s:g} a second")
        return ". ".join(said)

    return carry_out


def _alert(world: World, drills: DrillIssuer, which: Bools, text: str) -> str:
    """Alert a circle round those devices. Viewers hear of it once a router has it."""
    try:
        if not which.any():
            raise InputError("its area holds no router")
        xy = world.xy[which]
        x, y = (xy.min(axis=0) + xy.max(axis=0)) / 2
        drills.alert_circle(x, y, float(world.distances_m(x, y)[which].max()) + 1, text)
    except InputError as error:
        return f"An alert was not sent: {error}"
    return ""


def _devices(event: Event, number: int, routers: Routers) -> Bools:
    world = routers.world
    if event.do == "failures":
        random = stream(world.seed, f"failures {number}")
        failed = random_share(len(routers.city.buildings), event.share or 0, random)
        return failed[world.devices.buildings]
    if event.radius_m is None and event.share is None:
        return np.ones(len(world.devices), bool)
    if event.centre is not None:
        x, y = routers.city.locate(*event.centre)
    else:
        shares, island = event.position or (0.5, 0.5), world.xy[routers.largest_island]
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
    return in_circle(world.xy, (x, y), event.radius_m)
