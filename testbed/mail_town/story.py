"""One seed: who is online when, what they write, and the calm at the end.

*Residents* write to each other throughout. A *visitor* writes to one of them, and leaves for good
as soon as the mail is `stored`, so no retry can make up for a copy that is then lost.
"""

import traceback
from functools import partial
from random import Random

from inbox.client import State
from inbox.support.database import DAY_S
from inbox.support.text import MAX_TEXT_BYTES
from testbed.mail_town import checks
from testbed.mail_town.devices import Phone
from testbed.mail_town.faults import Faults
from testbed.mail_town.ledger import Mail
from testbed.mail_town.maps import TownMap
from testbed.mail_town.totals import Totals
from testbed.mail_town.town import MailTown, Script

RESIDENTS = ("Ana", "Bo", "Chidi")
VISITORS = ("Dara", "Emre", "Fen")
INBOXES, PLACES = 5, 5
LOSSES = (0.05, 0.1, 0.2)
SHORT_DAYS, LONG_DAYS, LONG_EVERY = 5, 50, 5
"""Every fifth seed is long enough for mail to expire."""
ABSENCE_DAYS = (28, 38)
GATHERINGS = 8
"""Times at which some of the residents are online."""
LONG_STAY_S, LONG_STAY_SHARE = 700.0, 0.08
"""Enough for a client to replace an inbox unasked."""
CALM_ROUNDS, CALM_STAY_S, CALM_GAP_S = 6, 120.0, 1.05 * DAY_S
"""At most. A sender offers a letter again after a day, which mends a lost receipt."""
ALPHABET = "abc xyz\nñßжשلअ水火🙂"


def run_seed(town_map: TownMap, seed: int) -> Totals:
    story = Story(town_map, seed)
    try:
        story.run()
    except Exception:
        story.town.ledger.require(False, "exception", traceback.format_exc(limit=-6))
    return Totals.of(story.town, seed)


class Story:
    """One seed's run: its town, its people's scripts and its faults."""

    def __init__(self, town_map: TownMap, seed: int) -> None:
        random, rows = Random(f"setting {seed}"), range(len(town_map.sites))
        self.town = MailTown(
            town_map,
            seed,
            inboxes=random.sample(rows, INBOXES),
            places=random.sample(rows, PLACES),
            names=RESIDENTS + VISITORS,
            loss=random.choice(LOSSES),
        )
        self._random = self.town.random
        self._residents = self.town.phones[: len(RESIDENTS)]
        self._visitors = self.town.phones[len(RESIDENTS) :]
        self._is_long = seed % LONG_EVERY == LONG_EVERY - 1
        # Starting afresh, or at another router, would clear whatever had got stuck in memory.
        self._is_steady = seed % 3 == 0
        self._span_s = (LONG_DAYS if self._is_long else SHORT_DAYS) * DAY_S

    def run(self) -> None:
        town, random = self.town, self._random
        self._introduce()
        self._faults = Faults(town, self._span_s)
        away, away_s, back_s = random.choice(self._residents), 0.0, 0.0
        if self._is_long:
            away_s = random.uniform(5, 12) * DAY_S
            back_s = away_s + random.uniform(*ABSENCE_DAYS) * DAY_S
        # A long story has most of its mail early, so that there is time for it to grow old.
        for number in range(GATHERINGS):
            is_early = self._is_long and number < GATHERINGS // 2
            when_s = random.uniform(0, away_s if is_early else self._span_s)
            for phone in random.sample(self._residents, random.randint(1, 2)):
                if not (phone is away and away_s < when_s < back_s):
                    town.play(self._stay(phone, when_s + random.uniform(0, 10)))
        for phone in self._visitors:
            town.play(self._visit(phone, random.uniform(0, self._span_s)))
        town.run(self._span_s + 2 * LONG_STAY_S)
        self._faults.heal()
        self._settle()

    def _introduce(self) -> None:
        """Each resident gets the others' cards, or some of them: the rest are strangers."""
        town, random = self.town, self._random
        for phone in self._residents:
            phone.open(random.choice(town.places))
            has_inbox = town.run_until(partial(Phone.is_set_up, phone), 600)
            town.ledger.require(has_inbox, "found no inbox", phone.author.name)
            phone.close()
        for phone in self._residents:
            for other in random.sample(self._others(phone), random.randint(1, len(RESIDENTS) - 1)):
                phone.add(other)

    def _others(self, phone: Phone) -> list[Phone]:
        return [other for other in self._residents if other is not phone]

    def _stay(self, phone: Phone, when_s: float) -> Script:
        town, random = self.town, self._random
        yield when_s
        self._open(phone)
        for _ in range(random.randint(0, 2)):
            yield random.expovariate(1 / 4)
            known = [other for other in self._others(phone) if phone.knows(other)]
            self._write(phone, random.choice(known))
        yield random.expovariate(1 / 10)
        running = {router.inbox_key for router in town.routers if router.mailbox}
        has_dark_inbox = any(inbox.key not in running for inbox in phone.card.inboxes)
        action = random.random()
        if action < 0.15:
            town.faults["phone: moved while online"] += 1
            phone.move(random.choice(town.places), is_noticed=random.random() < 0.5)
        elif action < 0.35:
            town.faults["phone: key rotated" + " with an inbox dark" * has_dark_inbox] += 1
            phone.rotate()
        elif action < (0.7 if has_dark_inbox else 0.45):
            yield 90.0  # For its visits to fail.
            phone.renew_inboxes()
            yield 10.0
        yield LONG_STAY_S if random.random() < LONG_STAY_SHARE else random.expovariate(1 / 20)
        self._put_away(phone)

    def _open(self, phone: Phone) -> None:
        phone.open(None if self._is_steady else self._random.choice(self.town.places))

    def _put_away(self, phone: Phone) -> None:
        if self._is_steady or self._random.random() < 0.2:
            self.town.faults["phone: app frozen"] += 1
            phone.freeze()
        else:
            phone.close()

    def _visit(self, phone: Phone, when_s: float) -> Script:
        random, host = self._random, self._random.choice(self._residents)
        yield when_s
        phone.add(host)
        if random.random() < 0.5:
            host.add(phone)
        phone.open(random.choice(self.town.places))
        letters = []
        for _ in range(random.randint(1, 3)):
            yield random.expovariate(1)
            letters.append(self._write(phone, host))
        for _ in range(400):
            if all(letter.state is not State.QUEUED for letter in letters):
                break
            yield 0.25
        if random.random() < 0.4:
            yield 12.0  # For the spare copies.
        phone.close()
        phone.author.left_s = self.town.now

    def _write(self, phone: Phone, to: Phone) -> Mail:
        random = self._random
        size = random.choices((60, 3000, MAX_TEXT_BYTES - 8), (17, 2.5, 0.5))[0]
        words = "".join(random.choices(ALPHABET, k=size)).encode()[:size]
        mail = phone.write(to, words.decode(errors="ignore"))
        self.town.play(self._faults.strike_near(phone, to))
        return mail

    def _settle(self) -> None:
        town = self.town
        for _ in range(CALM_ROUNDS):
            for phone in self._residents:
                self._open(phone)
            town.run(CALM_STAY_S)
            for phone in self._residents:
                self._put_away(phone)
            if not any(checks.unmet(town)):
                break
            town.run(CALM_GAP_S)
        checks.conclude(town)
