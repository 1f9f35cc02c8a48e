"""`citymesh services`: delegated keys, and desks and gateways that are set up after a build."""

from argparse import Namespace

from citymap.city.folder import City
from citymesh.commands.operator.sending import add_sending, sign_and_send
from citymesh.commands.shared.options import add_city
from citymesh.commands.shared.parser import Parser, seconds
from citymesh.commands.shared.qr import save_qr
from citymesh.commands.shared.terminal import show
from inbox.alerts.issuing.issuer import Issuer
from inbox.alerts.issuing.ledger import Signed
from inbox.alerts.keys import key_line, make_key, read_key_line
from inbox.alerts.lifetime import MAX_LIFETIME_S
from inbox.directory import ServiceEntry, read_address_line
from inbox.support.text import checked_name, name_key
from node.support.errors import InputError
from node.tables.authority import city_line, fingerprint
from node.wire.address import building_of, format_address

LINK = "--router 192.168.1.1:47801"


def declare(parser: Parser) -> None:
    parser.set_example("key -o fire.key")

    own = parser.add_command("key", "Make a key, for the services file to delegate an area to.")
    own.does(key, "-o fire.key")
    own.add_output("FILE", "Where to write it. It is secret.")
    own.add_json()

    own = parser.add_command("revoke", "Tell every router to refuse a key.")
    own.does(revoke, f"porto 'Fire brigade' {LINK}")
    add_city(own, "A folder that `build` wrote, with its authority.key.")
    own.add_argument("which", metavar="KEY", help="Its name in the services file, or its line.")
    add_sending(own)

    about = "Tell every client of a desk or a gateway that the bundles lack."
    own = parser.add_command("announce", about)
    own.does(announce, f"porto CITYMESH-GATEWAY:AAAM… --name Hospital {LINK}")
    add = own.add_argument
    add_city(own)
    add("address", metavar="ADDRESS", help="The line that its node logs.")
    add("--name", required=True, help="What people will see it called.")
    own.add_file("--key", "A delegated key, whose area alone is told. Default: the authority's.")
    about = "How long it stands. A short one withdraws it."
    add("--lifetime", type=seconds, default=MAX_LIFETIME_S, metavar="S", help=about)
    add_sending(own)

    about = "Print the city's code, for posters that new phones scan or compare."
    own = parser.add_command("poster", about)
    own.does(poster, "porto --picture porto.png")
    add_city(own)
    own.add_file("--picture", "Save the QR code: .png, .svg or .pdf.")
    own.add_json()


def key(flags: Namespace) -> None:
    line = key_line(make_key(flags.output))
    text = f"Wrote the secret key {flags.output}. List this under [[keys]] in the services file:"
    show({"key": line}, f'{text}\nkey = "{line}"', flags.json)


def poster(flags: Namespace) -> None:
    authority = City.open(flags.city).authority
    line, code = city_line(authority), fingerprint(authority)
    if flags.picture is not None:
        save_qr(line, flags.picture)
    text = f"The city's code, to print beside its QR code: {code}\n{line}"
    show({"code": code, "line": line}, text, flags.json)


def revoke(flags: Namespace) -> int:
    def sign(city: City, issuer: Issuer) -> list[Signed]:
        keys = {it.key for it in issuer.delegates if name_key(it.name) == name_key(flags.which)}
        if flags.which.strip().upper().startswith("CITYMESH-"):
            keys = {read_key_line(flags.which)}
        if len(keys) != 1:
            names = ", ".join(sorted({it.name for it in issuer.delegates})) or "none"
            raise InputError(
                f"{len(keys)} keys are called {flags.which!r} (there are: {names}); give its line"
            )
        return [issuer.revoke(*keys)]

    return sign_and_send(flags, sign)


def announce(flags: Namespace) -> int:
    role, endpoint, public = read_address_line(flags.address)
    entry = ServiceEntry(checked_name(flags.name), endpoint, public)

    def sign(city: City, issuer: Issuer) -> list[Signed]:
        if (building := building_of(endpoint)) not in city.buildings.addresses:
            raise InputError(
                f"that address is in {format_address(building)}, which {flags.city} lacks; "
                "check that its node belongs to this city"
            )
        return [issuer.announce(role, entry, flags.lifetime)]

    return sign_and_send(flags, sign)
