"""A planner's output files: checked before the work, and put in place only if it succeeds."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from citymap.support.from_node import InputError, real_path, replacing
from planner.arguments import PathName, PathNames
from planner.output.crew import with_directions
from planner.output.formats import WRITERS
from planner.plan import Plan


@dataclass(frozen=True)
class Outputs:
    """The temporary files that a planner writes, which later replace those that the user named."""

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
    """Refuses to overwrite a crew's marks, which are days of work and may be nowhere else."""
    from citymap.points import Columns
    from citymap.points.formats import read_sheet
    from citymap.points.plan_roles import cell_of
    from citymap.points.sheet import SheetError, text_of

    rows = []
    if path.suffix.lower() == ".csv" and path.is_file():
        with suppress(SheetError, InputError, OSError):
            rows = read_sheet(path, Columns()).rows
    for row in rows:
        if cell_of({name: text_of(it) for name, it in row.cells.items()}, "status"):
            raise InputError(f"{path} has a crew's status in {row.place}; write to another name")
