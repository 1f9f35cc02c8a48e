"""Gives the issuing of bulletins what it needs of a built city: its files, keys and map."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from nacl.signing import SigningKey

from citymap.city.area_components import AreaComponents
from citymap.city.area_shapes import enclose
from citymap.city.folder import ISSUED, PUBLIC_KEY, SECRET_KEY, City
from citymap.model.services_section import contents
from inbox.alerts.geocast import EDGE_M, MARGIN_M
from inbox.alerts.issuing.issuer import Issuer
from inbox.directory import directory_of
from inbox.support.area import Area
from node.support.errors import InputError
from node.support.folder_lock import held


def open_issuer(city: City, key: Path | None, date: int) -> Issuer:
    return Issuer(
        city,
        city.path / ISSUED,
        key,
        date,
        read_authority_key=partial(_authority_key, city),
        read_delegates=lambda: directory_of(contents(city.services)).delegates,
        enclose=enclose,
    )


@contextmanager
def issuing(city: City, key: Path | None, date: int) -> Iterator[Issuer]:
    """What was signed is in the ledger once the block has ended well. Others wait meanwhile."""
    with held(city.path / PUBLIC_KEY):  # Issuers take turns with the ledger.
        yield (issuer := open_issuer(city, key, date))
        issuer.save()


def buildings_in(city: City, area: Area) -> AreaComponents:
    return AreaComponents(city, area.circles, area.polygons, EDGE_M, MARGIN_M)


def _authority_key(city: City) -> SigningKey:
    if not (city.path / SECRET_KEY).exists():
        raise InputError(
            f"{city.path} has no {SECRET_KEY}; sign where that is kept, with -o FILE, "
            "or for an alert or a notice give a delegated key with --key"
        )
    return city.signing_key()
