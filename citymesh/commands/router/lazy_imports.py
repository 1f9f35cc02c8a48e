"""Keeps what libraries load unasked out of a router's memory."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def save_memory() -> None:
    """Defers or blocks optional modules. OpenSSL takes 5 MiB, and is needed only for https."""
    _put_off("ssl")
    _put_off("idna")
    optional = ["bz2", "lzma"]  # To shutil.
    if find_spec("_sha2") or find_spec("_sha256"):  # Python's own, which hashlib falls back on.
        optional.append("_hashlib")
    for name in optional:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def _put_off(module: str) -> None:
    def load_and_get(name: str) -> object:
        if name.startswith("__"):  # The import system's own questions.
            raise AttributeError(name)
        if sys.modules.get(module) is stand_in:
            del sys.modules[module]
        return getattr(import_module(module), name)

    stand_in = ModuleType(module)
    vars(stand_in)["__getattr__"] = load_and_get
    sys.modules.setdefault(module, stand_in)
