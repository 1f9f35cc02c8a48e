"""How long a conversation takes to open, by its length.

    python -m benchmarks.performance.conversations

It is the app's processor time, from the tap on a row until four frames have been drawn. Both
conversations are in one state, and are opened in turn. Before each tap it pauses until the app has
freed the last screen, which `mobile.ui.deferred_gc` does after a quiet second.
"""

import statistics
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from inbox.crypto.letter import Kind, Letter
from testbed.phone.driver import PhoneDriver
from testbed.phone.screens import TALK, Scene
from testbed.rig import sending_socket, spelt, wait_until

LENGTHS = (50, 5000)
OPENINGS = 15


def fill(scene: Scene, length: int) -> str:
    """Half of them are unread. Returns the other person's name."""
    ana, random = scene.ana, Random(0)
    other = scene.someone(f"With {length}")
    person = ana.add_contact(other.profile.signed_card)
    with ana.database.writing():
        for number in range(length // 2):
            said, reply = (TALK[(length // 2 - number + it) % len(TALK)][1] for it in range(2))
            letter = Letter(Kind.TEXT, random.randbytes(8), number + 1, 0, b"", said.encode())
            ana.received.save(person, letter, random.randbytes(16))
            ana.outbox.delivered(person, ana.outbox.about(ana.outbox.write(person, reply, 0))[1])
    return person.name


def main() -> None:
    with TemporaryDirectory() as place, Scene(Path(place)) as scene, sending_socket() as silent:
        names = [fill(scene, length) for length in LENGTHS]
        seconds: dict[str, list[float]] = {name: [] for name in names}
        warm_up = fill(scene, 10)  # The first to open would pay for loading the fonts.
        with PhoneDriver(Path(place), "ana", "--router", spelt(silent.getsockname())) as phone:
            phone.tap(*[warm_up, "Back"] * 4)  # One early drawing is slow, whatever it shows.
            for _ in range(OPENINGS):
                for name in names:
                    wait_until(lambda: phone.do("run", "import gc; result = gc.isenabled()"))
                    seconds[name].append(phone.do("time_tap", name))
                    phone.tap("Back")
    short, long = seconds.values()
    for length, times in zip(LENGTHS, (short, long), strict=True):
        median_ms = 1000 * statistics.median(times)
        print(f"{length:5,} messages: first {1000 * times[0]:.0f} ms, median {median_ms:.0f} ms")
    ratio = statistics.median(long) / statistics.median(short)
    print(f"Ratio: {long[0] / short[0]:.2f} the first time, and {ratio:.2f} by the medians")


if __name__ == "__main__":
    main()
