"""Numbers as people read them."""

from node.telemetry import Alert


def clock(seconds: float) -> str:
    hours, rest = divmod(int(seconds), 3600)
    minutes_seconds = "{:02}:{:02}".format(*divmod(rest, 60))
    return f"{hours}:{minutes_seconds}" if hours else minutes_seconds


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    return f"{seconds:.1f} s" if seconds < 100 else clock(seconds)


def distance(metres: float) -> str:
    return f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def alert_kind(alert: Alert) -> str:
    """An alert's label. Only one that is known to be real is called an alert."""
    return {"actual": "ALERT", "exercise": "EXERCISE"}.get(alert.status, "TEST")


def router_label(device_id: str, name: str) -> str:
    return f"{device_id} ({name})" if name and name != device_id else device_id
