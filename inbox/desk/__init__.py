"""A desk: the service where responders receive calls for help, and answer them.

The `service` takes calls and pushes answers, the `log` keeps both on disk, and `export` writes the
calls as GeoJSON or CSV.
"""

from inbox.desk.log import LAYOUT, CallLog
from inbox.desk.service import Desk

__all__ = ["LAYOUT", "CallLog", "Desk"]
