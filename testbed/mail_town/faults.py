"""What goes wrong in the town, and its healing."""

from inbox.support.database import DAY_S
from testbed.mail_town.devices import TRUE_DATE, Phone, TownRouter
from testbed.mail_town.disk import Disk, DiskFault
from testbed.mail_town.town import MailTown, Script

DISK_FAULT_CHANCES = (0.0, 0.03, 0.08, 0.2)
"""For each commit. Every disk draws its own."""
AIMED_DISK_FAULT_CHANCE = 0.2
"""For the next commit of each disk that a new letter should reach."""
LOSSES = (0, 0, 1, 1, 2, 3)
"""How many inboxes a seed loses."""
TEN_YEARS_S = 3653 * DAY_S
IN_FLIGHT_S = (0.05, 0.3, 1.5, 10.0)
"""After a letter is written: on its first hop, being stored, being fetched, and being copied."""


class Faults:
    """The injector of one seed's faults.

    Long faults come at any time. Brief ones are aimed at moments when mail is moving.
    """

    def __init__(self, town: MailTown, span_s: float) -> None:
        self._town = town
        self._random = random = town.random
        self._is_healed = False
        for disk in self._disks():
            disk.fault_chance = random.choice(DISK_FAULT_CHANCES)
        for phone in town.phones:
            self._set_date(phone)
        scripts = [
            self._partitions(span_s),
            *(self._loss(span_s) for _ in range(random.choice(LOSSES))),
            *(self._outage(span_s) for _ in range(random.randint(0, 2))),
            *(self._full_disk(span_s) for _ in range(random.randint(0, 3))),
        ]
        for script in scripts:
            town.play(script)

    def strike_near(self, sender: Phone, recipient: Phone) -> Script:
        """Faults on a letter's way, just after it has been written."""
        town, random = self._town, self._random
        theirs = {inbox.key for inbox in recipient.card.inboxes}
        inboxes = [it for it in town.inboxes if it.inbox_key in theirs]
        for disk in (recipient.disk, *(it.disk for it in inboxes)):
            if disk is not None and random.random() < AIMED_DISK_FAULT_CHANCE:
                disk.next_fault = random.choice(list(DiskFault))
        yield random.uniform(0, random.choice(IN_FLIGHT_S))
        phone = random.choice((sender, recipient))
        kind = random.choice(("relay", "inbox", "inbox", "phone", "key", "key", "date", "", "", ""))
        if self._is_healed:
            return
        if kind == "relay":
            town.faults["router: reboot"] += 1
            random.choice([it for it in town.routers if it.disk is None]).reboot()
        elif kind == "inbox" and inboxes:
            town.faults["inbox: reboot"] += 1
            random.choice(inboxes).reboot()
        elif kind == "phone" and phone.author.left_s is None:
            town.faults["phone: reboot"] += 1
            phone.reboot()
        elif kind == "key":
            town.faults["phone: key rotated with mail in flight"] += 1
            recipient.rotate()
        elif kind == "date":
            self._set_date(phone)

    def heal(self) -> None:
        """A lost inbox stays lost, but its router is replaced. The radio stays as lossy."""
        self._is_healed = True
        self._town.partition(None)
        for disk in self._disks():
            disk.is_full, disk.fault_chance, disk.next_fault = False, 0.0, None
        for router in self._town.routers:
            router.start()

    def _disks(self) -> list[Disk]:
        devices: list[TownRouter | Phone] = [*self._town.routers, *self._town.phones]
        return [device.disk for device in devices if device.disk is not None]

    def _set_date(self, phone: Phone) -> None:
        dates = {"1970": -TRUE_DATE - self._town.now, "ten years ahead": TEN_YEARS_S, "true": 0}
        name, phone.date_error_s = self._random.choice(list(dates.items()))
        self._town.faults[f"phone: date set to {name}"] += 1

    def _partitions(self, span_s: float) -> Script:
        town, random = self._town, self._random
        xs = sorted(router.site.xy[0] for router in town.routers)
        count = random.randint(0, 2)
        for _ in range(count):
            yield random.uniform(0, span_s / count - DAY_S)
            town.faults["town: partition of a day"] += 1
            town.partition(random.uniform(xs[len(xs) // 4], xs[-len(xs) // 4]))
            yield DAY_S
            town.partition(None)

    def _loss(self, span_s: float) -> Script:
        town, random = self._town, self._random
        yield random.uniform(0, span_s)
        router = random.choice(town.inboxes)
        if random.random() < 0.5:
            town.faults["inbox: wiped, and restarted with a new key"] += 1
            router.wipe()
        else:
            town.faults["inbox: lost for good"] += 1
            router.lose_inbox()

    def _outage(self, span_s: float) -> Script:
        yield self._random.uniform(0, span_s)
        router = self._random.choice(self._town.inboxes)
        self._town.faults["inbox: dark for hours or days"] += 1
        router.stop()
        yield self._random.uniform(0, span_s / 3)
        router.start()

    def _full_disk(self, span_s: float) -> Script:
        yield self._random.uniform(0, span_s)
        disk = self._random.choice(self._disks())
        self._town.faults["disk: full for hours or days"] += 1
        disk.is_full = True
        yield self._random.uniform(0, span_s / 3)
        disk.is_full = False
