"""The commands, in folders by who runs them. Each reads its flags, calls the packages, and prints.

`menu` lists them, and loads only the module of the one that is asked for. That module's `declare`
gives its flags and its work to a `Parser`, which is in `shared` with all else that commands have in
common. `node`, `msg` and `desk` run on routers, so they import no numeric library, nor rich.
"""
