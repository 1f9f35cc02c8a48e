"""What a column is for, by its usual names in major languages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from citymap.points.sheet import SheetError, listed, quoted


@dataclass(frozen=True)
class Columns:
    """The headers that `--lat-column`, `--lon-column` and `--population-column` give."""

    lat: str | None = None
    lon: str | None = None
    population: str | None = None

    def header_score(self, cells: Iterable[str]) -> int:
        return header_score(cells, self)

    def no_header(self, headers: Sequence[str]) -> SheetError:
        """The error for a table in which `headers` is the row most like a header."""
        if not headers:
            return SheetError("is empty; give a file with a point in each row")
        return no_position(headers)


_NAMES = {
    "lat": """lat latitude latitud latitudine breite breitengrad breedtegraad szerokość enlem
        lintang vĩđộ широта 緯度 北緯 纬度 위도 خطالعرض عرضجغرافیایی अक्षांश ละติจูด""",
    "lon": """lon lng long longitude longitud longitudine länge laenge längengrad laengengrad
        lengtegraad długość boylam bujur kinhđộ долгота довгота 経度 東経 经度 經度 경도 خطالطول
        طولجغرافیایی देशांतर ลองจิจูด""",
    "y": "y ycoord y座標 northing",
    "x": "x xcoord x座標 easting",
    "lat,lon": "latlon latlng latlong latitudelongitude 緯度経度",
    "lon,lat": "lonlat lnglat longlat longitudelatitude xy 経度緯度 经纬度",
    "position": """wkt geometry geom thegeom point geopoint geopoint2d coordinates coords position
        location gps coordenadas coordonnées coordinate koordinaten координаты 座標 坐标 좌표""",
    "population": """population pop people persons headcount evacuees occupants occupancy residents
        inhabitants población personas habitantes população pessoas personnes habitants popolazione
        persone abitanti bevölkerung bevoelkerung einwohner personen bevolking inwoners ludność
        nüfus penduduk dânsố население населення людей человек 人数 人數 人口 避難者数 避難人数
        인구 인원 السكان عددالسكان جمعیت जनसंख्या ประชากร""",
    "capacity": """capacity capacidad capacidade capacité capacità kapazität kapazitaet capaciteit
        pojemność kapasite kapasitas aforo lotação вместимость 収容人数 想定収容人数 収容人員 定員
        容量 容纳人数 수용인원 السعة""",
    "users": """users usuarios utilizadores utilisateurs utenti nutzer benutzer gebruikers
        пользователи 利用者数 用户数 사용자""",
    "role": "role rol rolle ruolo papel роль 役割 角色 역할",
    "id": "id identifier identificador identifiant kennung 番号 编号 번호",
    "name": """name nombre nome nom naam nazwa nama tên название назва 名称 名稱 名前 施設名
        避難所名 避難所名称 施設名称 이름 명칭 시설명 الاسم नाम ชื่อ""",
}
# Words that leave a header's meaning as it is, as in "Site latitude (decimal degrees)".
_FILLER = """deg degree degrees decimal dec dd dms wgs epsg gps geo n e north east in coord
    coordinate coordinates location position point site shelter station number num no of de total
    count anzahl grad graus grados geographische geografische geograficzna 度 人 geometry
    attributes properties fields tags"""
_TOTALS = """total totals totale totaal totaux totales subtotal grandtotal totalgeneral totalgeral
    sum summe gesamt insgesamt gesamtergebnis suma soma razem toplam jumlah итого всего 合計 計
    総計 小計 合计 总计 합계 총계 المجموع"""


def words(header: str) -> list[str]:
    """Without case, accents, digits or punctuation."""
    folded = unicodedata.normalize("NFKD", header[:200].replace("º", " ").casefold())
    return re.findall(r"[^\W\d_]+", "".join(it for it in folded if not _is_mark(it)))


def _is_mark(char: str) -> bool:
    return unicodedata.category(char) in ("Mn", "Mc", "Cf")


def _keys(names: str) -> set[str]:
    return {"".join(words(name)) for name in names.split()}


_KINDS = {key: kind for kind, names in _NAMES.items() for key in _keys(names)}
_FILLER_KEYS, _TOTAL_KEYS = _keys(_FILLER), _keys(_TOTALS)


@lru_cache(maxsize=4096)
def kind_of(header: str) -> str | None:
    parts = words(header)
    if re.search(r"(?<!\d)(?!84)\d{2,3}(?!\d)|\d[-–_]\d|[<>%+]", header):
        return None  # "Population 65+" and "Population (1,000)" are not head counts.
    bare = "".join(it for it in parts if it not in _FILLER_KEYS)
    return _KINDS.get("".join(parts)) or _KINDS.get(bare)


def is_total(text: str) -> bool:
    return "".join(words(text)) in _TOTAL_KEYS


def header_score(cells: Iterable[str], columns: Columns) -> int:
    """How much a row looks like the header: 0 unless it names a position."""
    cells = [it for it in cells if it]
    kinds = {kind_of(it) for it in cells}
    for kind, name in (("lat", columns.lat), ("lon", columns.lon)):
        if name and any(_plain(it) == _plain(name) for it in cells):
            kinds.add(kind)
    if kinds >= {"lat", "lon"} or kinds >= {"x", "y"}:
        return 3
    return min(len(cells), 2) if kinds & {"lat,lon", "lon,lat", "position"} else 0


def of_kind(headers: Sequence[str], *kinds: str) -> list[str]:
    """The headers of the first kind that has any."""
    found = ([it for it in headers if kind_of(it) == kind] for kind in kinds)
    return next(filter(None, found), [])


def choose(headers: Sequence[str], name: str | None, flag: str | None, *kinds: str) -> str | None:
    """The column called `name`, or else the only one of its kind."""
    if name in headers:
        return name
    found = [it for it in headers if _plain(it) == _plain(name)] if name else []
    if name and not found:
        raise SheetError(f"has no column {quoted(name)}; give {flag} one of {listed(headers)}")
    found = found or of_kind(headers, *kinds)
    if len(found) > 1:
        remedy = f"choose one with {flag}" if flag else "rename all but one"
        raise SheetError(f"has several columns that may be {kinds[0]}: {listed(found)}; {remedy}")
    return found[0] if found else None


def no_position(headers: Sequence[str]) -> SheetError:
    return SheetError(
        f"has no latitude and longitude columns among {listed(headers)}; "
        "head them lat and lon, or give --lat-column and --lon-column"
    )


def _plain(header: str) -> str:
    return "".join(unicodedata.normalize("NFKC", header).casefold().split())
