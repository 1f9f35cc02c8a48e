"""The list of commands."""

from argparse import Namespace
from collections.abc import Collection
from importlib import import_module

from citymesh import __version__
from citymesh.commands.shared.parser import Parser

VERSION = f"citymesh {__version__}"
_SUMMARIES = {
    "emulate.demo": "Bring a generated town, or yours, to life.",
    "city.town": "Generate a town's map, with streets, a park, a river and bridges.",
    "city.download": "Get a place's buildings, roads and water from OpenStreetMap.",
    "city.build": "Compile and sign every building's routing table.",
    "city.table": "Export one building's signed bundle.",
    "router.publish": "Serve a city's bundles over HTTP, for `node --update-from`.",
    "emulate.simulate": "Send packets between random pairs of devices, over an emulated radio.",
    "emulate.sweep": "Simulate a grid of maps, protocols, faults and seeds.",
    "emulate.run": "Run a whole city live, with residents who walk about and write.",
    "emulate.watch": "Open the dashboard on a live run, or replay a recording.",
    "router.node": "Run one real router, over UDP broadcast.",
    "resident.msg": "Send and read private mail, read alerts, and call for help.",
    "resident.phone": "Open the phone app in a window.",
    "operator.alert": "Sign an alert, and send it to everyone in an area.",
    "operator.desk": "List, answer and export the calls for help that a node holds.",
    "operator.services": "Delegate or revoke a key, or announce a desk or a gateway.",
    "plan": "Find where a few more devices do the most good.",
    "completion": "Print a script that completes these commands in a shell.",
}
"""By each command's module, in the order of the help."""
COMMANDS = {module.rpartition(".")[2]: module for module in _SUMMARIES}


def program(loaded: Collection[str] = COMMANDS) -> Parser:
    """The whole program's parser. Of a command that is not `loaded`, it knows only the name."""
    parser = Parser.of_program(
        "citymesh",
        "An off-grid city network that routes by the building map. "
        "A router's install runs node, msg and desk.",
    )
    parser.set_example("demo")
    parser.add_argument("--version", action="version", version=VERSION, help="Show the version.")
    for name, module in COMMANDS.items():
        own = parser.add_command(name, _SUMMARIES[module])
        if name in loaded:
            import_module(f"citymesh.commands.{module}").declare(own)
    return parser


def read_command(words: list[str]) -> Namespace:
    """Returns the flags. `flags.work(flags)` runs the command: it returns a status, None for 0."""
    return program(words[:1]).read(words)
