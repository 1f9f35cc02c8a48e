"""What happened, in one seed or added up over many."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from inbox.client import State
from inbox.rpc.messages import FRAGMENT_BYTES
from inbox.support.database import DAY_S
from testbed.mail_town.checks import why_left_out
from testbed.mail_town.ledger import Ledger, Mail, Violation
from testbed.mail_town.town import MailTown


@dataclass
class Totals:
    """The counts and violations of one seed or of many."""

    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By heading and line."""
    violations: list[tuple[int, Violation]] = field(default_factory=list)
    """Each with its seed."""
    digest: int = 0

    @classmethod
    def of(cls, town: MailTown, seed: int) -> "Totals":
        ledger = town.ledger
        counts = Counter({("Faults", kind): count for kind, count in town.faults.items()})
        counts["Run", "seeds"] = 1
        counts["Run", "days"] = round(town.now / DAY_S)
        counts["Run", "frames"] = town.frames
        for phone in town.phones:
            cards = [card for _, card in phone.author.cards if card.inboxes]
            counts["Cards", "receiving keys made"] += len(phone.author.secrets)
            held = len(phone.look().profile.receiving_numbers())
            counts["Cards", "receiving keys erased"] += len(phone.author.secrets) - held
            counts["Cards", "changes of inboxes"] += len({it.inboxes for it in cards})
            counts["Cards", "changes of inboxes"] -= bool(cards)
            senders = {it.id for it in phone.look().people.all() if not it.is_contact}
            shown = phone.look().received.messages()
            counts["Messages", "read from strangers"] += sum(it.person in senders for it in shown)
        for mail in ledger.mail.values():
            counts.update(_lines(mail, ledger))
        return cls(counts, [(seed, it) for it in ledger.violations], town.digest)

    def add(self, other: "Totals") -> None:
        self.counts.update(other.counts)
        self.violations += other.violations
        self.digest ^= other.digest

    def report(self) -> str:
        lines, last = [], ""
        for (heading, line), count in sorted(self.counts.items()):
            lines += [heading] * (heading != last) + [f"{count:>12,}  {line}"]
            last = heading
        lines.append(f"Violations: {len(self.violations)}")
        for kind, count in Counter(it.kind for _, it in self.violations).items():
            seeds = list(dict.fromkeys(seed for seed, it in self.violations if it.kind == kind))
            lines.append(f"{count:>12,}  {kind}, in {len(seeds)} seeds, such as {seeds[:5]}")
        return "\n".join(lines)


def _lines(mail: Mail, ledger: Ledger) -> Iterator[tuple[str, str]]:
    if mail.state is None:
        yield "Messages", "never queued, because a write failed"
        return
    yield "Messages", "queued"
    yield "Last state", mail.state.value
    has_arrived = mail.arrived_s is not None
    for line, applies in {
        "arrived": has_arrived,
        "of several fragments": len(mail.text.encode()) > FRAGMENT_BYTES,
        "ever stored": State.STORED in mail.since,
        "ever expired": State.EXPIRED in mail.since,
        "upgraded after expiry": State.EXPIRED in mail.since and mail.state is not State.EXPIRED,
    }.items():
        if applies:
            yield "Messages", line
    if (why := why_left_out(mail, ledger)) is not None:
        yield "Guarantee", f"left out: {why}"
        if has_arrived:
            yield "Guarantee", f"left out: {why}, yet arrived"
        return
    yield "Guarantee", "covered"
    if mail.arrived_s is not None:
        yield "Guarantee", "covered, and arrived"
        if mail.sender.left_s is not None and mail.sender.left_s < mail.arrived_s:
            yield "Guarantee", "covered, and arrived after its sender had left for good"
