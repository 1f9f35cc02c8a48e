"""The functions behind the commands. Each raises `InputError` for what a user can put right."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Literal

from citymap.city.reports import BuildReport, TableReport
from citymap.download.report import DownloadReport
from citymap.support.progress import Progress, quietly
from node.support.errors import InputError, require_range
from node.support.files import real_path, replacing
from node.tables.tiles import tile_set_beside
from node.wire.address import format_address
from radio_sim.experiment.protocols import tables_for
from radio_sim.experiment.result import Result
from radio_sim.experiment.rules import TABLES, Rule, protocol_of
from radio_sim.experiment.settings import Settings, known_to_build

if TYPE_CHECKING:
    from citymap.city.folder import City

PathName = str | PathLike[str]

DEMO_BUILDINGS = 3000
DEMO_SETTINGS = Settings(loss=0.2)


def town(
    output: PathName,
    *,
    buildings: int = DEMO_BUILDINGS,
    seed: int = 0,
    progress: Progress = quietly,
) -> int:
    """Generate a town as an `.osm.pbf` or `.osm` map, and return its number of buildings."""
    from citymap.town import write_town

    done = 0

    def added(count: int) -> None:
        nonlocal done
        done += count
        progress("Laying out the town", done, buildings)

    return write_town(Path(output), buildings, seed, added)


def download(
    output: PathName,
    *,
    place: str | None = None,
    area: str | Sequence[float] | None = None,
    choice: int | None = None,
    server: str | None = None,
    geocoder: str | None = None,
    progress: Progress = quietly,
) -> DownloadReport:
    """Get the map of a named `place`, or of an `area` (`W,S,E,N`), from OpenStreetMap.

    `server` is an Overpass server, and also the `geocoder` (Nominatim) unless that is given.
    `choice` picks, from 1, among the places that an ambiguous name's error lists.
    """
    from citymap.download.downloading import download_map
    from citymap.readers import Area

    if (place is None) == (area is None):
        raise InputError("a download needs one place or one area; give either --place or --area")
    if choice is not None and place is None:
        raise InputError("--choice picks among places of one name; drop it, or give --place")
    where = (place or "") if area is None else Area.parse(_area_text(area))
    return download_map(
        Path(output), where, choice=choice, server=server, geocoder=geocoder, progress=progress
    )


def build(
    map_file: PathName,
    output: PathName,
    *,
    protocol: str | None = None,
    area: str | Sequence[float] | None = None,
    conduit_width_m: float | None = None,
    k: float | None = None,
    services: PathName | None = None,
    relays: PathName | None = None,
    layer: str | None = None,
    scheduler: str | None = None,
    radio: str | None = None,
    link_budget_db: float | None = None,
    devices: PathName | None = None,
    links: PathName | None = None,
    adoption: float | Literal["none"] | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    progress: Progress = quietly,
) -> BuildReport:
    """Compile and sign every zone's table into the folder `output`.

    An existing city keeps its key, grid, addresses and any setting not given, and gets the next
    serial. `area` is `W,S,E,N` in degrees. `services` is a TOML file of desks, gateways, shelters
    and delegated keys. `relays` is a plan, or any point file: they replace the city's relays.
    `scheduler` is the address of a Dask cluster to do the work. An interrupted build resumes.

    `devices` lists the routers, and `links` their measured links. `adoption` scatters routers in
    that share of the buildings. With any of the three, `radio` is `urban` unless given. The text
    "none" drops the city's `area`, `devices`, `links` or `adoption`.
    """
    from citymap.city.build import build as build_city
    from citymap.city.zoning import NONE, RouterChoices
    from citymap.jobs.cluster import connected
    from citymap.points import Columns
    from citymap.readers import Area
    from citymesh.signing.services_file import read_services

    choices = {"protocol": protocol, "conduit_width_m": conduit_width_m, "k": k}
    choices |= {"radio": radio, "link_budget_db": link_budget_db}

    def file(name: PathName | None) -> Path | Literal["none"] | None:
        return None if name is None else NONE if name == NONE else Path(name)

    routers = RouterChoices(file(devices), file(links), adoption, Columns(lat_column, lon_column))
    text = None if area is None else _area_text(area)
    cut: Area | Literal["none"] | None
    cut = None if text is None else NONE if text == NONE else Area.parse(text)
    notes: list[str] = []
    section = None if services is None else read_services(Path(services), notes)
    plan = None if relays is None else Path(relays)
    with nullcontext() if scheduler is None else connected(scheduler) as client:
        paths = Path(map_file), Path(output)
        report = build_city(*paths, choices, cut, progress, section, layer, plan, client, routers)
    return replace(report, notes=(*notes, *report.notes))


def _area_text(area: str | Sequence[float]) -> str:
    return (
        ",".join(map(str, area))
        if isinstance(area, Iterable) and not isinstance(area, str)
        else str(area)
    )


def export_table(
    city: PathName,
    output: PathName,
    *,
    at: tuple[float, float] | None = None,
    device: str | None = None,
    progress: Progress = quietly,
) -> TableReport:
    """Write the signed bundle of the zone at a place, or within 100 m, or that of one router.

    `at` is a latitude and a longitude, and `device` the id of one of the city's routers. The map
    round it, for phones, goes beside the bundle with `.map` added to the name.
    """
    from citymap.city.folder import City

    if (at is None) == (device is None):
        raise InputError("a table is for one place or one router; give either --at or --device")
    opened = City.open(Path(city))
    opened.refuse_to_overwrite(Path(output))
    row = opened.zone_of_device(str(device)) if at is None else opened.zone_at(*at)
    bundles = opened.bundles(progress=progress)
    data, bundle = bundles[row], bundles.verified(row, opened.authority)
    tile_set = opened.tiles.tile_set(opened.zones.centres.buildings.item(row))
    with replacing(Path(output)) as draft:
        draft.write_bytes(data)
        if draft != Path(output):  # Not beside a pipe or a device.
            with replacing(tile_set_beside(Path(output))) as map_draft:
                map_draft.write_bytes(tile_set)
    return TableReport(
        building=format_address(bundle.building),
        lat=round(bundle.lat, 6),
        lon=round(bundle.lon, 6),
        protocol=bundle.protocol,
        serial=bundle.serial,
        entries=len(bundle.table),
        neighbourhood=len(bundle.neighbourhood.addresses),
        bytes=len(data),
        zone=bundle.zone.number if bundle.zone else None,
        id=bundle.zone.device_id or None if bundle.zone else None,
        name=bundle.zone.name or None if bundle.zone else None,
    )


def simulate(
    city: PathName,
    settings: Settings | None = None,
    *,
    rule: type[Rule] | None = None,
    trace: PathName | None = None,
    plot: PathName | None = None,
    devices_out: PathName | None = None,
    links_out: PathName | None = None,
    probes: int | None = None,
    progress: Progress = quietly,
) -> Result:
    """Send packets between random pairs of devices. `city` is a built folder, or a map.

    With a `rule`, every device runs that in place of a protocol of ours. `devices_out` and
    `links_out` get the emulated routers and their links, as CSV files that `build` reads. A link's
    delivery is its true share, or else what so many `probes` would show.
    """
    from citymap.city.build import trial_city
    from citymap.model.relays import read_relays
    from radio_sim.engine.export import MAX_PROBES
    from radio_sim.experiment import simulation
    from radio_sim.experiment.exporter import Exporter
    from radio_sim.experiment.journey import JourneyRecorder
    from radio_sim.experiment.observer import Observer
    from radio_sim.experiment.trace import Trace

    settings = settings or Settings()
    if rule is not None:
        protocol_of(rule)  # Before a build, which may be long.
        if settings.protocol != TABLES:
            raise InputError(f"a rule reads the tables of {TABLES}; drop the settings' protocol")
    if probes is not None:
        require_range("--probes", probes, 1, MAX_PROBES)
        if links_out is None:
            raise InputError("--probes is for a links file; add --links-out")
    observers: list[Observer] = []
    recorder = JourneyRecorder()
    outputs = [Path(name) for name in (trace, plot, devices_out, links_out) if name is not None]
    # One file may give both the devices and their links.
    world = {real_path(Path(it)) for it in (settings.devices, settings.links) if it is not None}
    paths = [*(Path(name) for name in (city, settings.relays) if name is not None), *outputs]
    if len(world.union(map(real_path, paths))) < len(world) + len(paths):
        raise InputError(
            "the map, --devices, --links, --relays and each output must be different files; "
            "rename one"
        )
    # The outputs are opened first, so that a wrong name costs no run.
    with ExitStack() as stack:
        devices_draft, links_draft = (
            None if it is None else stack.enter_context(replacing(Path(it)))
            for it in (devices_out, links_out)
        )
        if trace is not None:
            draft = stack.enter_context(replacing(Path(trace)))
            observers.append(Trace(stack.enter_context(draft.open("w"))))
        if plot is not None:
            from citymap.support.drawing import check_plot_name
            from radio_sim.experiment.plot import plot_journey

            check_plot_name(Path(plot))
            picture = stack.enter_context(replacing(Path(plot)))
            observers.append(recorder)
        opened = stack.enter_context(city_or_map(Path(city), settings, progress))
        for path in outputs:
            opened.refuse_to_overwrite(path)
        notes: Sequence[str] = ()
        if settings.relays is not None:
            relays = read_relays(Path(settings.relays), opened.grid, opened.buildings.real.outlines)
            folder = stack.enter_context(TemporaryDirectory(prefix="citymesh-"))
            opened, notes = trial_city(opened, relays, Path(folder)), relays.notes
        if devices_draft or links_draft:
            observers.append(Exporter(opened, devices_draft, links_draft, probes))
        result = simulation.simulate(opened, settings, observers, progress, rule)
        if plot is not None:
            plot_journey(
                picture, opened, settings, recorder.experiment, recorder.journey, result.protocol
            )
    return replace(result, notes=(*result.notes, *notes))


def demo(
    settings: Settings = DEMO_SETTINGS,
    *,
    buildings: int = DEMO_BUILDINGS,
    trace: PathName | None = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> Result:
    """Generate a town from the settings' seed, build it and simulate it."""
    with TemporaryDirectory(prefix="citymesh-") as folder:
        map_file = Path(folder) / "town.osm.pbf"
        town(map_file, buildings=buildings, seed=settings.seed, progress=progress)
        return simulate(map_file, settings, trace=trace, plot=plot, progress=progress)


@contextmanager
def city_or_map(path: Path, settings: Settings, progress: Progress) -> Iterator["City"]:
    """Open a city, or build a map into one that lasts as long as the `with` block."""
    from citymap.city.folder import City

    if not path.is_file():
        yield City.open(path)
        return
    if settings.link_budget_db is not None and not known_to_build(settings):
        raise InputError("--link-budget is for the urban radio; add --radio urban")
    with TemporaryDirectory(prefix="citymesh-") as folder:
        build(
            path,
            folder,
            # With relays, the tables are compiled later. `flood` needs none.
            protocol=tables_for(settings.protocol if settings.relays is None else "flood"),
            conduit_width_m=settings.conduit_width_m,
            k=settings.k,
            progress=progress,
            **known_to_build(settings),
        )
        yield City.open(Path(folder))
