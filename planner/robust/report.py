"""What `plan robust` tells its caller."""

from dataclasses import dataclass

from citymap.support.from_node import InputError


@dataclass(frozen=True, kw_only=True)
class RobustReport:
    """The figures of a plan that survives any one failure, from `plan_robust`."""

    method: str
    rounding: str | None
    """GSR's variant, `batch` or `single`, if the method is `paper`."""
    seed: int
    range_m: float
    budget: int
    nodes: int
    """Devices to install, gateways included."""
    fits: bool
    over_budget: int
    """Nodes beyond the budget. Only `paper` overspends."""
    users: float
    users_bound: float | None
    """No plan within the budget has more. None if this plan overspends."""
    users_total: float
    sites: int
    sites_usable: int
    """Those that have their paths when every such site is built."""
    gateways: int
    required: int
    links: int
    chosen: tuple[str, ...]
    """In the order to install them. A site is named by its id, or else its row."""
    idle_gateways: tuple[str, ...]
    """Those with no link to any node but a gateway."""
    critical_gateways: tuple[str, ...]
    """Those whose own loss cuts other nodes off."""
    notes: tuple[str, ...]


class NoPlanFits(InputError):
    """The error for a budget too small for the gateways, the required sites and their paths."""

    def __init__(
        self, message: str, *, smallest_budget: int = 0, sites_at_fault: tuple[str, ...] = ()
    ) -> None:
        super().__init__(message)
        self.smallest_budget = smallest_budget
        """The smallest for which a plan was found."""
        self.sites_at_fault = sites_at_fault
        """Without the demand for these, the budget is enough."""
