"""A full disk or a full inbox is reported, and nothing already accepted is lost."""

import shutil
from contextlib import suppress

import pytest

from testbed.rig import CITYMESH, run, wait_until

LONG_TEXT = "x" * 16_000


class SmallDisk:
    """Takes the place of a state folder, for the `program` that runs in its namespace."""

    def __init__(self, mounts, folder):
        mounts.do(f"mount -t tmpfs -o size=2m tmpfs {folder}")
        shutil.copytree(folder, mounts.outside(folder), dirs_exist_ok=True)
        self.program = mounts.enter(*CITYMESH)
        self._filler = mounts.outside(folder) / "filler"

    def fill(self):
        with suppress(OSError):
            self._filler.write_bytes(bytes(2 << 20))

    def free(self):
        self._filler.unlink()


@pytest.fixture
def small_disk(namespace):
    return lambda folder: SmallDisk(namespace("--mount"), folder)


def why_it_stays_queued(sender, text):
    assert sender.run("send", "Bo", text, "--timeout", 0).status == 1
    note = wait_until(lambda: sender.do("read") and sender.do("status")["outbox"][-1]["note"])
    assert sender.states()[-1] == "queued"
    return note


def test_a_client_with_a_full_disk_says_so_and_its_mail_waits(village, small_disk):
    village.inbox()
    ana, bo = village.ana, village.bo
    ana.do("send", "Bo", "saved")
    bo.do("read")
    ana.do("send", "Bo", "waiting")
    disk = small_disk(bo.state)
    bo.program = disk.program
    disk.fill()

    for command in (["send", "Ana", "no room"], ["read"]):
        status, out, err = bo.run(*command)
        assert (status, err.count("\n")) == (2, 1) and "free some disk space" in err
    assert "| saved" in out and "| waiting" not in out
    ana.do("read")
    assert ana.states() == ["delivered", "stored"]

    disk.free()
    assert bo.texts() == ["saved", "waiting"]
    assert bo.states() == []


def test_an_inbox_with_a_full_disk_signs_for_nothing_and_still_hands_out_mail(village, small_disk):
    disk = small_disk(village.rig.state(0))
    node = village.inbox(program=disk.program)
    village.ana.do("send", "Bo", "in time")
    disk.fill()

    assert "cannot write to its disk" in why_it_stays_queued(village.ana, LONG_TEXT)
    node.wait_for("free some disk space")
    node.stop()
    village.inbox(program=disk.program)
    assert village.bo.texts() == ["in time"]

    disk.free()
    village.ana.do("read")
    assert village.bo.texts() == ["in time", LONG_TEXT]


def test_a_first_start_on_a_full_disk_is_refused_and_works_once_there_is_room(village, small_disk):
    rig = village.rig
    (folder := rig.folder / "disk").mkdir()
    disk = small_disk(folder)
    disk.fill()
    flags = [*village.air, "--inbox", "--state", folder / "node"]
    newcomer = rig.person("disk/person", village.air, disk.program)
    init = newcomer.words("init", "--authority", rig.street.authority, "--name", "New")
    for words in (rig.node_words(1, *flags, program=disk.program), init):
        status, _, err = run(words)
        assert (status, err.count("\n")) == (2, 1) and "space" in err

    disk.free()
    rig.node(1, *flags, program=disk.program).ready()
    assert run(init).status == 0


def test_an_inbox_that_a_stranger_has_filled_says_so_and_takes_a_contacts_mail(village):
    village.inbox()
    cy, texts = village.cy, [f"{number}{LONG_TEXT}" for number in range(8)]
    cy.do("add", village.bo.do("card")["card"])
    for text in texts[:7]:  # Of the 128 KiB that one stranger has.
        cy.do("send", "Bo", text)
    assert "the inbox is full" in why_it_stays_queued(cy, texts[7])
    village.ana.do("send", "Bo", LONG_TEXT)

    assert village.bo.texts() == [*texts[:7], LONG_TEXT]
    cy.do("read")
    assert cy.states() == ["delivered"] * 7 + ["stored"]
