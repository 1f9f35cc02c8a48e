"""`citymesh msg`: its flags. `mail`, `reading`, `emergency` and `email` do the work."""

import logging
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from citymesh.commands.resident import email, emergency, mail, reading
from citymesh.commands.shared.link_options import add_link, add_timeout
from citymesh.commands.shared.options import add_state
from citymesh.commands.shared.parser import Parser, Work
from inbox.support.needs import MAX_NOTE_BYTES, Need

CONTACT = "A whole fingerprint, or a name that exactly one contact has."


def declare(parser: Parser) -> None:
    about = "Private mail. Start with `init`, swap cards, then `send` and `read`."
    parser.inner.description = about
    parser.set_example("send --state ana Bo 'We are at the school'")

    def command(
        work: Work, about: str, example: str, timeout_s: float | None = None
    ) -> Callable[..., object]:
        """Returns how to add a flag. One with a `timeout_s` uses the network."""

        def work_and_warn(flags: Namespace) -> int | None:
            logging.basicConfig(format="citymesh: %(message)s")  # A link that comes and goes.
            return work(flags)

        own = parser.add_command(work.__name__, about)
        own.does(work_and_warn, f"--state ana {example}")
        add_state(own)
        own.add_json()
        if timeout_s is not None:
            add_link(own, is_client=True, remembers=work is not mail.init)
            add_timeout(own, timeout_s)
        return own.add_argument

    add = command(
        mail.init,
        "Make an identity, fetch the building's table, and take inboxes.",
        "--authority authority.pub --name Ana --router 192.168.1.1:47801",
        40,
    )
    add("--authority", type=Path, required=True, metavar="PUB", help="The city's authority.pub.")
    add("--name", required=True, help="What your card calls you.")

    add = command(mail.card, "Print your card, which others need to write to you.", "--qr")
    add("--qr", action="store_true", help="Draw it as a QR code too. A terminal always gets one.")
    add("--picture", type=Path, metavar="FILE", help="Save the QR code: .png, .svg or .pdf.")

    add = command(mail.add, "Add a contact, and tell your inboxes.", "CITYMESH:AGL4IIB…", 4)
    about = "Their card, - for standard input, or a stranger's fingerprint."
    add("card", metavar="CARD", help=about)
    add("--name", help="Your own name for them.")

    command(mail.contacts, "List your contacts, and strangers who have written.", "")

    add = command(mail.send, "Send a message. Exit status 1 means still queued.", "Bo 'Safe'", 60)
    add("contact", metavar="CONTACT", help=f"{CONTACT} Or a group.")
    add("text", metavar="TEXT", help="Up to 16 KB, or - for standard input.")

    add = command(reading.read, "Fetch mail and alerts, and print all that you hold.", "--new", 30)
    add("--new", action="store_true", help="Print only what has not been printed before.")
    add("--follow", action="store_true", help="Stay on, and print mail as it comes, until Ctrl-C.")
    add("--language", metavar="TAG", help="For alerts, such as pt-PT. Default: the locale's.")

    about = "Call the responders' desks for help. Exit status 1 means that none has it yet."
    add = command(emergency.sos, about, "--need trapped --people 3 'Second floor'", 60)
    add("note", nargs="?", metavar="NOTE", help=f"Up to {MAX_NOTE_BYTES} bytes.")
    needs = [it.name.lower() for it in Need]
    add("--need", choices=needs, metavar="NAME", help="What kind of help. Default: help.")
    add("--people", type=int, metavar="N", help="How many need it. Default: 1.")
    add("--check", action="store_true", help="Only ask how your call stands.")
    add("--cancel", action="store_true", help="Tell the desks that you no longer need help.")

    add = command(emergency.safe, "Tell people that you are safe.", "Bo Family --place", 60)
    about = "Contacts or groups. Default: those named last."
    add("contacts", nargs="*", metavar="CONTACT", help=about)
    add("--everyone", action="store_true", help="Tell all your contacts.")
    add("--place", action="store_true", help="Say which building you are in.")
    add("--note", metavar="TEXT", help="Words to add.")

    about = "List groups, or found, change or leave one. Write to one with `send`."
    add = command(emergency.group, about, "Family --add Bo --add Cy", 60)
    add("name", nargs="?", metavar="NAME", help="The group's.")
    for flag, about in (("--add", "A new member."), ("--remove", "A member to drop.")):
        add(flag, action="append", default=[], metavar="CONTACT", help=about)
    add("--leave", action="store_true", help="Leave it, and tell the others.")

    add = command(emergency.shelters, "List the nearest shelters.", "", 5)
    add("--all", action="store_true", help="All that this building's bundle has.")

    about = "Write to an e-mail address outside, through a gateway, which can read it."
    add = command(email.email, about, "rui@example.org 'We are safe'", 60)
    add("address", metavar="ADDRESS", help="One e-mail address.")
    add("text", metavar="TEXT", help="Up to 16 KB, or - for standard input.")
    add("--subject", default="", metavar="TEXT", help="One line.")

    command(mail.status, "Show where you last were, and your outbox. Uses no network.", "")
    command(mail.renew, "Replace inboxes that do not answer, and look for more.", "", 60)
    command(mail.rotate, "Change your receiving key now, and erase old ones.", "", 30)

    add = command(mail.forget, "Erase a contact, and all mail with them.", "Bo")
    add("contact", metavar="CONTACT", help=CONTACT)
