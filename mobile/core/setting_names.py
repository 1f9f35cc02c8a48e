"""The names under which the app keeps settings and drafts. They are part of the stored format."""

from inbox.client.store.threads import Thread

THEME, TEXT_SIZE, LANGUAGE = "theme", "text size", "language"
RELAYING, SAFE_WITH_PLACE = "relaying", "safe with place"
UNFINISHED = "first start"
SOS_DRAFT = "draft sos"


def draft_of(thread: Thread) -> str:
    return f"draft {thread.hex() if isinstance(thread, bytes) else thread}"
