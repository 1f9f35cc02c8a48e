"""How long an alert lasts: its default, its limit, and how it counts down.

The issuer signs a total lifetime into the bulletin's head. Devices cannot be trusted to know the
date, so each copy also carries its remaining lifetime, which its holder counts down in running
time. That figure changes in transit and so cannot be signed, and a relay can lie about it.

A lie that shortens an alert is the dangerous one. So if copies disagree, a device believes the
longest, but never for more than the signed total since it first saw the bulletin.
`inbox.alerts.store.BulletinStore.take` applies this rule.

A router saves its running time now and then. A reboot lengthens a lifetime by the time that the
router was off, and by the time since its last save.
"""

DEFAULT_LIFETIME_S = 6 * 3600.0
"""For an alert whose issuer gives none."""
MAX_LIFETIME_S = 30 * 86400
"""For any bulletin. A device refuses one that is signed for longer."""
CORRECTABLE_S = 60.0
"""A bulletin is kept this long whatever its first copy claimed, so that an honest copy has time to
correct a false one."""


def is_far_longer(one_s: float, other_s: float) -> bool:
    """Whether two remaining lifetimes differ by so much that the shorter needs correcting."""
    return one_s > 2 * max(0, other_s) + CORRECTABLE_S
