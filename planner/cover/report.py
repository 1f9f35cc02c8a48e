"""What `plan cover` found."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CoverReport:
    """The figures of a plan that covers an area, from `plan_cover`."""

    method: str
    seed: int
    nodes: int
    """Gateways and required sites are included."""
    gateways: int
    lower_bound: int
    """No plan on these sites and signals has fewer nodes."""
    coverage: float
    """The share of the targets that are served, as the checker counted them."""
    coverage_wanted: float
    targets: int
    targets_covered: int
    targets_out_of_reach: int
    """Those that no usable site covers."""
    sites: int
    area_km2: float
    grid_m: float | None
    """None if the targets came from a file."""
    load_max: int
    """The most targets that a node serves."""
    backhaul_links: int
    backhaul_db_min: float | None
    disc_radius_m: float | None
    """The best radius, for the method `discs`."""
    measurements: int
    """Links that have a reading, whether or not the plan uses them."""
    measurements_failed: int
    links_confirmed: int
    links_to_measure: int
    """These and `links_confirmed` add up to the plan's backhaul links."""
    sheet: str | None
    """The file that lists the links to measure, while a survey has any."""
    simulated_rounds: int | None
    """If the readings are a simulated crew's, how many times it went out."""
    notes: tuple[str, ...]
