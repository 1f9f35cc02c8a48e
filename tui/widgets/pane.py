"""A bordered widget that draws line by line."""

from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget


class Pane(Widget, can_focus=True):
    """A base for the widgets that take the focus and draw themselves line by line.

    `base` and `width` are kept for `render_line`, since Textual would work both out for every line.
    """

    base = Style()
    width = 0

    def render_lines(self, crop: Region) -> list[Strip]:
        self.base, self.width = self.rich_style, self.size.width
        return super().render_lines(crop)
