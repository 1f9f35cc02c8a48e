"""Draws buildings, alert areas, shelters and this phone. North is up, and units are metres."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from kivy import graphics
from kivy.app import App
from kivy.clock import Clock
from kivy.graphics.tesselator import Tesselator
from kivy.input import MotionEvent
from kivy.metrics import dp
from kivy.properties import ObjectProperty
from kivy.uix.stencilview import StencilView

from inbox.client.store.tiles import TileStore
from inbox.directory import Shelter
from inbox.support.area import Area, Place, moved, offset_m
from mobile.text import formatting
from mobile.text.fonts import ICONS
from mobile.text.translation import _
from mobile.ui.theme import ICON_CODES
from mobile.ui.typesetting import Typesetter

Point = tuple[float, float]
TILES_DRAWN = 48
NEAREST_SPAN_M, USUAL_SPAN_M, WIDEST_SPAN_M = 60.0, 450.0, 12_000.0
TAP_DP, SNAP_M = 12, 60.0
MESH_VERTICES = 20_000
"""A mesh's indices have 16 bits."""


class MapView(StencilView):
    """A map that can be dragged and zoomed.

    Its `on_tap` event gives the middle of the nearest building, or None.
    """

    __events__ = ("on_tap",)
    target = ObjectProperty(None, allownone=True)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._origin: Place | None = None
        self._here: Place | None = None
        self._centre, self._span_m, self._is_fitted = (0.0, 0.0), USUAL_SPAN_M, True
        self._shelters: Sequence[Shelter] = ()
        self._chosen: Shelter | None = None
        self._areas: Sequence[tuple[Area, bool]] = ()
        self._tiles: dict[tuple[int, int], tuple[graphics.Canvas, list[Point]]] = {}
        self._to_load: list[tuple[int, int]] = []
        self._touches: list[MotionEvent] = []
        self._credit = ""
        self._loading = Clock.create_trigger(self._load_one)
        self._redraw = Clock.create_trigger(self._draw, -1)
        self._buildings, self._marks = graphics.Canvas(), graphics.Canvas()
        self._colour = App.get_running_app().colour
        with self.canvas:
            graphics.PushMatrix()
            self._shift, self._scale = graphics.Translate(), graphics.Scale()
            graphics.Color(*self._colour("building"))
            self.canvas.add(self._buildings)
            graphics.PopMatrix()
        self.canvas.add(self._marks)
        self.bind(pos=self._redraw, size=self._redraw, target=self._redraw)

    def show(
        self,
        store: TileStore,
        building: int,
        here: Place,
        shelters: Sequence[Shelter],
        chosen: Shelter | None,
        areas: Sequence[tuple[Area, bool]],
    ) -> None:
        """Set what the map shows. Each area comes with whether its alert is real."""
        self._origin, self._is_fitted = self._origin or here, self._is_fitted or here != self._here
        self._here, self._shelters, self._chosen, self._areas = here, shelters, chosen, areas
        serials, self._store = store.serials(), store
        wanted = [(square, serials[square]) for square in store.nearest(building)[:TILES_DRAWN]]
        for key in self._tiles.keys() - set(wanted):
            self._buildings.remove(self._tiles.pop(key)[0])
        self._to_load = [key for key in wanted if key not in self._tiles]
        self._loading()
        self._redraw()

    def stop(self) -> None:
        self._loading.cancel()

    def fit(self) -> None:
        """Move and zoom the map to show this phone and the chosen shelter."""
        self._is_fitted = True
        self._redraw()

    def zoom(self, factor: float) -> None:
        self._span_m = min(max(self._span_m / factor, NEAREST_SPAN_M), WIDEST_SPAN_M)
        self._is_fitted = False
        self._redraw()

    # Touch.

    def on_tap(self, building: Place | None) -> None:
        pass

    def on_touch_down(self, touch: MotionEvent) -> bool:
        if not self.collide_point(*touch.pos):
            return False
        if touch.is_mouse_scrolling:
            self.zoom(1.25 if touch.button == "scrolldown" else 0.8)
        else:
            touch.grab(self)
            self._touches = [*self._touches[-1:], touch]
        return True

    def on_touch_move(self, touch: MotionEvent) -> bool:
        if touch.grab_current is not self:
            return False
        if others := [it for it in self._touches if it is not touch]:
            now, before = (
                math.dist(it, others[0].spos) for it in (touch.spos, (touch.psx, touch.psy))
            )
            self.zoom(now / before if now and before else 1)
        else:
            (x, y), per_m = self._centre, self._pixels_per_m
            self._centre, self._is_fitted = (x - touch.dx / per_m, y - touch.dy / per_m), False
            self._redraw()
        return True

    def on_touch_up(self, touch: MotionEvent) -> bool:
        if touch.grab_current is not self:
            return False
        touch.ungrab(self)
        self._touches = [it for it in self._touches if it is not touch]
        if math.dist(touch.pos, touch.opos) < dp(TAP_DP) and self._origin is not None:
            (x, y), per_m = self._centre, self._pixels_per_m
            at = (x + (touch.x - self.center_x) / per_m, y + (touch.y - self.center_y) / per_m)
            middles = (it for _, some in self._tiles.values() for it in some)
            near = min(middles, key=lambda it: math.dist(it, at), default=None)
            is_near = near is not None and math.dist(near, at) <= SNAP_M
            self.dispatch("on_tap", moved(self._origin, *near) if near and is_near else None)
        return True

    # Drawing.

    @property
    def _pixels_per_m(self) -> float:
        return float(max(min(self.size), 1) / self._span_m)

    def _metres(self, place: Place) -> Point:
        return offset_m(self._origin or place, place)

    def _pixels(self, place: Place) -> Point:
        (x, y), (east, north), per_m = self._metres(place), self._centre, self._pixels_per_m
        return self.center_x + (x - east) * per_m, self.center_y + (y - north) * per_m

    def _load_one(self, _elapsed_s: float) -> None:
        """Load one tile in each frame, so that touches are answered meanwhile."""
        if self._to_load:
            tile, canvas = self._store.open((key := self._to_load.pop(0))[0]), graphics.Canvas()
            rings = [list(map(self._metres, ring)) for ring in tile.rings]
            with canvas:
                _fill(rings)
            middles = [
                (sum(x for x, _ in it) / len(it), sum(y for _, y in it) / len(it)) for it in rings
            ]
            self._tiles[key], self._credit = (canvas, middles), tile.credit
            self._buildings.add(canvas)
            self._loading()
            self._redraw()

    def _draw(self, _elapsed_s: float) -> None:
        self._marks.clear()
        if self._here is None:
            return
        if self._is_fitted:
            here = self._metres(self._here)
            there = self._metres(self._chosen[1:3]) if self._chosen else here
            self._centre = ((here[0] + there[0]) / 2, (here[1] + there[1]) / 2)
            self._span_m = min(max(1.6 * math.dist(here, there), USUAL_SPAN_M), WIDEST_SPAN_M)
        self._scale.xyz = (self._pixels_per_m, self._pixels_per_m, 1)
        self._shift.xy = self._pixels(self._origin or self._here)
        with self._marks:
            for area, is_real in self._areas:
                self._draw_area(area, "danger" if is_real else "on_caution")
            me = self._pixels(self._here)
            if self._chosen is not None:
                graphics.Color(*self._colour("good"))
                graphics.Line(points=[*me, *self._pixels(self._chosen[1:3])], width=dp(1.6))
            for number, shelter in reversed(list(enumerate(self._shelters, 1))):
                self._pin(self._pixels((shelter.lat, shelter.lon)), "good", str(number))
            if self.target is not None:
                self._pin(self._pixels(self.target), "accent", "", "walk")
            self._pin(me, "accent", "", "person")
            self._label(_("You"), (me[0], me[1] - dp(34)), 0.5)
            self._draw_margins()

    def _draw_area(self, area: Area, colour: str) -> None:
        rings = [*area.polygons, *(list(Area.of([it]).rim(64)) for it in area.circles)]
        shapes = [list(map(self._pixels, ring)) for ring in rings]
        graphics.Color(*self._colour(colour)[:3], 0.18)
        if area.is_everywhere:
            graphics.Rectangle(pos=self.pos, size=self.size)
        _fill(shapes)
        graphics.Color(*self._colour(colour))
        for shape in shapes:
            graphics.Line(
                points=[it for corner in shape for it in corner], close=True, width=dp(1.4)
            )

    def _draw_margins(self) -> None:
        most_m = dp(90) / self._pixels_per_m
        unit_m = 10 ** math.floor(math.log10(most_m))
        length_m = max(unit_m * it for it in (1, 2, 5) if unit_m * it <= most_m)
        x, y = self.x + dp(10), self.top - dp(32)
        self._label(f"{formatting.distance(length_m)}   ↑ {_('north')}", (x, y + dp(4)), 0)
        graphics.Color(*self._colour("text"))
        graphics.Line(
            points=[x, y, x + length_m * self._pixels_per_m, y], width=dp(1.2), cap="square"
        )
        if self._credit:
            self._label(self._credit, (self.right - dp(2), self.y + dp(2)), 1, 11)

    def _pin(self, at: Point, colour: str, text: str, icon: str = "") -> None:
        for name, radius in (("page", dp(16)), (colour, dp(14))):
            graphics.Color(*self._colour(name))
            graphics.Ellipse(pos=(at[0] - radius, at[1] - radius), size=(2 * radius, 2 * radius))
        texture = _texture(chr(ICON_CODES[icon]), 20, ICONS) if icon else _texture(text, 16)
        graphics.Color(*self._colour(f"on_{colour}"))
        corner = (round(at[0] - texture.width / 2), round(at[1] - texture.height / 2))
        graphics.Rectangle(texture=texture, pos=corner, size=texture.size)

    def _label(self, text: str, at: Point, anchor: float, size_dp: int = 13) -> None:
        texture = _texture(text, size_dp)
        corner = (round(at[0] - anchor * texture.width), round(at[1]))
        graphics.Color(*self._colour("page"))
        graphics.Rectangle(pos=corner, size=texture.size)
        graphics.Color(*self._colour("text"))
        graphics.Rectangle(texture=texture, pos=corner, size=texture.size)


@lru_cache(maxsize=64)
def _lettering(text: str, size_dp: int, font: str) -> Typesetter:
    label = Typesetter(text=text, font_size=round(dp(size_dp)), font_name=font)
    label.refresh()
    return label


def _texture(text: str, size_dp: int, font: str = "Roboto") -> Any:
    return _lettering(text, size_dp, font).texture


def _fill(rings: Iterable[Sequence[Point]]) -> None:
    """Add filled polygons to the canvas that is being drawn on, in few meshes."""
    vertices: list[float] = []
    indices: list[int] = []
    for ring in rings:
        tesselator = Tesselator()
        tesselator.add_contour([it for corner in ring for it in corner])
        for fan, _order in tesselator.meshes if len(ring) > 2 and tesselator.tesselate() else ():
            first, count = len(vertices) // 4, len(fan) // 4
            vertices += fan
            indices += [it for n in range(1, count - 1) for it in (first, first + n, first + n + 1)]
            if len(vertices) > 4 * MESH_VERTICES:
                graphics.Mesh(vertices=vertices, indices=indices, mode="triangles")
                vertices, indices = [], []
    if indices:
        graphics.Mesh(vertices=vertices, indices=indices, mode="triangles")
