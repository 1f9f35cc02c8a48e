"""A planner's files: refused before the work if they must be, and in place only if it succeeds."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from citymesh.planning.crew import with_directions
from citymesh.planning.formats import WRITERS
from node.support.errors import InputError, require_range
from node.support.files import real_path, replacing
from planner.plan import Plan

PathName = str | PathLike[str]
PathNames = PathName | Sequence[PathName] | None
METHODS = ("best", "paper")


def check_choices(method: str, seed: int, methods: Collection[str] = METHODS) -> None:
    if method not in methods:
        raise InputError(f"there is no method {method!r}; use one of {', '.join(methods)}")
    whole("--seed", seed, 0, 2**63)


def whole(flag: str, value: float, low: int, high: int) -> int:
    """A program may pass what the command line never would, such as a budget of 2.5."""
    require_range(flag, value, low, high)
    if value != int(value):
        raise InputError(f"{flag} is {value}; give a whole number")
    return int(value)


@dataclass(frozen=True)
class Outputs:
    drafts: list[Path]
    picture: Path | None
    """Where to save the plot, if one is wanted."""

    def write(self, plan: Plan) -> None:
        if self.drafts:
            plan = with_directions(plan)
        for draft in self.drafts:
            WRITERS[draft.suffix.lower()](draft, plan)


def paths_of(output: PathNames) -> list[Path]:
    return [*map(Path, [output] if isinstance(output, str | PathLike) else output or [])]


@contextmanager
def opening(
    output: PathNames, plot: PathName | None, inputs: Iterable[PathName | None]
) -> Iterator[Outputs]:
    from citymap.city.folder import refuse_city_files

    plans = paths_of(output)
    taken = {real_path(Path(name)) for name in inputs if name is not None}
    for path in plans:
        if path.suffix.lower() not in WRITERS:
            raise InputError(f"cannot tell a format from {path}; end it in .geojson, .csv or .gpx")
    if plot is not None:
        from citymap.support.drawing import check_plot_name

        check_plot_name(Path(plot))
    with ExitStack() as stack:

        def draft_of(path: Path) -> Path:
            refuse_city_files(path)
            if real_path(path) in taken:
                raise InputError(f"{path} is named twice; give each output a file of its own")
            if real_path(path).suffix.lower() != path.suffix.lower():
                raise InputError(f"{path} is a link to another kind of file; choose another name")
            _refuse_marked(path)
            taken.add(real_path(path))
            return stack.enter_context(replacing(path))

        yield Outputs([*map(draft_of, plans)], None if plot is None else draft_of(Path(plot)))


def _refuse_marked(path: Path) -> None:
    """A crew's marks are days of work, and may be nowhere else."""
    from citymap.points import Columns
    from citymap.points.formats import read_sheet
    from citymap.points.sheet import Fault, text_of
    from citymap.points.standing import cell_of

    rows = []
    if path.suffix.lower() == ".csv" and path.is_file():
        with suppress(Fault, InputError, OSError):
            rows = read_sheet(path, Columns()).rows
    for row in rows:
        if cell_of({name: text_of(it) for name, it in row.cells.items()}, "status"):
            raise InputError(f"{path} has a crew's status in {row.place}; write to another name")
