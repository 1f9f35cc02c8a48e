"""Every target, with its seeds."""

from functools import partial

from testbed.fuzz import dashboard, phones, routers
from testbed.fuzz.steps import Target

TARGETS = {
    **{
        name: Target(partial(routers.frames, name), partial(routers.frame_seeds, name))
        for name in ("resilient", "paper", "flood", "gpsr")
    },
    "local": Target(routers.local_frames, routers.local_seeds),
    "bundle": Target(routers.bundle, routers.bundle_seeds),
    "saved-alerts": Target(routers.saved_alerts, routers.saved_alert_seeds),
    "requests": Target(routers.requests, routers.request_seeds),
    "guest": Target(phones.from_a_router, partial(phones.honest_run, phones.from_a_router)),
    "replies": Target(phones.replies, phones.reply_seeds),
    "phone-bundle": Target(phones.bundle, routers.bundle_seeds),
    "bulletins": Target(phones.bulletins, routers.bulletin_seeds),
    "tiles": Target(phones.map_tiles, phones.tile_seeds),
    "cards": Target(phones.cards, phones.card_seeds),
    "letters": Target(phones.letters, phones.letter_seeds),
    "telemetry": Target(dashboard.telemetry, dashboard.telemetry_seeds),
    "recording": Target(dashboard.recording, dashboard.recording_seeds),
}
