"""The offline map, and the nearest shelters."""

from functools import partial

from kivy.uix.widget import Widget

from inbox.client.store.bulletins import AlertState
from inbox.directory import Shelter
from inbox.support.area import Place
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.screens.base import BaseScreen
from mobile.ui.widgets.basic import Row, Text, TextButton
from mobile.ui.widgets.map_view import MapView  # noqa: F401 - the layout uses it

SHELTERS_LISTED = 5


class MapScreen(BaseScreen):
    """The screen with the map and the list of shelters."""

    has_tabs = True
    _chosen: Shelter | None = None
    _destination: Place | None = None

    def refresh(self) -> None:
        state, ids, phone = self.state, self.ids, self.app.phone
        bundle = state.profile.bundle
        shelters = state.bulletins.directory().shelters[:SHELTERS_LISTED]
        if bundle is not None:
            here = (bundle.lat, bundle.lon)
            self._chosen = self._chosen if self._chosen in shelters else next(iter(shelters), None)
            current = [it for it in state.bulletins.alerts() if it.state == AlertState.CURRENT]
            areas = [(it.alert.area, formatting.is_alarming(it)) for it in current]
            ids.view.show(state.tiles, bundle.building, here, shelters, self._chosen, areas)
            listed = [
                (number, it, here, it == self._chosen) for number, it in enumerate(shelters, 1)
            ]
            ids.shelters.show(listed, self._shelter_row)
        ids.notice.text = self._note(bundle is not None)
        notes = [_("The shaded area is under an alert.")] * bool(bundle and areas)
        notes += [_("No shelter is listed here.")] * bool(bundle and not shelters)
        notes += [_("This is an emulation. Tap a building to walk there.")] * phone.can_walk
        ids.notes.show(notes, lambda it: Text(text=it, tone="faint", size_sp=14))
        walks = [self._destination] if self._destination else []
        ids.walk.show(
            walks,
            lambda it: TextButton(text=_("Walk here"), icon="walk", fill="accent", does=self._walk),
        )

    def leave(self) -> None:
        self.ids.view.stop()

    def tapped(self, building: Place | None) -> None:
        if self.app.phone.can_walk:
            self._destination = self.ids.view.target = building
            self.refresh()

    def _walk(self) -> None:
        if self._destination is not None:
            self.app.phone.walk_to(self._destination)
        self.tapped(None)

    def _note(self, has_place: bool) -> str:
        if not has_place:
            return _("The map comes once you have joined a CityMesh Wi-Fi.")
        if self.app.phone.status.tiles_to_come:
            return _("Getting the map…")
        if not self.state.tiles.serials():
            return _("This router has no map to give.")
        return "" if self.app.phone.knows_place else _("It shows where you were last connected.")

    def _shelter_row(self, listed: tuple[int, Shelter, Place, bool]) -> Widget:
        number, shelter, here, is_chosen = listed
        return Row(
            initial=str(number),
            text=formatting.one_line(shelter.name),
            detail=formatting.way(here, (shelter.lat, shelter.lon)),
            note=formatting.harmless(shelter.note),
            end_icon="chosen" if is_chosen else "unchosen",
            does=partial(self._choose, shelter),
        )

    def _choose(self, shelter: Shelter) -> None:
        self._chosen = shelter
        self.refresh()
        self.ids.view.fit()
