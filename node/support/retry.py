"""How long to wait before trying again. The one mechanism for every fixed series of waits.

Each user declares its own `RetrySchedule` as a constant, beside the reason for its waits. A
source's wait for a receipt is `SOURCE_RETRIES`, in `node.routing.resilient.end_to_end`.
"""

from dataclasses import dataclass
from random import Random

JITTER = 0.25
"""The usual share. Two senders whose frames collided must not try again in step."""


def jittered_s(random: Random, wait_s: float, jitter: float = JITTER) -> float:
    """The wait, changed by a random share of up to `jitter`. A negative one shortens it."""
    return wait_s * (1 + jitter * random.random())


@dataclass(frozen=True, slots=True)
class RetrySchedule:
    """The wait after each try. A user gives up after `len` tries, or goes on at the last wait."""

    waits_s: tuple[float, ...]
    jitter: float = JITTER

    @classmethod
    def doubling(cls, first_s: float, longest_s: float, jitter: float = JITTER) -> "RetrySchedule":
        """Exponential back-off."""
        waits_s = [min(first_s, longest_s)]
        while waits_s[-1] < longest_s:
            waits_s.append(min(2 * waits_s[-1], longest_s))
        return cls(tuple(waits_s), jitter)

    def __len__(self) -> int:
        return len(self.waits_s)

    @property
    def total_s(self) -> float:
        """How long all the tries take, without jitter."""
        return sum(self.waits_s)

    def wait_s(self, earlier_tries: int, random: Random | None = None) -> float:
        """The wait after a try, of which the first is number 0. With `random`, it has jitter."""
        wait_s = self.waits_s[min(earlier_tries, len(self.waits_s) - 1)]
        return wait_s if random is None else jittered_s(random, wait_s, self.jitter)
