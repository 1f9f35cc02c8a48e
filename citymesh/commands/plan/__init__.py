"""`citymesh plan`: a module for each planner, with its flags and its wording."""

from citymesh.commands.plan import bridge, cover, robust, shelters, survey, terrain
from citymesh.commands.shared.parser import Parser


def declare(parser: Parser) -> None:
    parser.set_example("survey porto --plot islands.png")
    for module in (survey, bridge, shelters, cover, robust, terrain):
        module.declare(parser.add_command(module.__name__.rpartition(".")[2], module.SUMMARY))
