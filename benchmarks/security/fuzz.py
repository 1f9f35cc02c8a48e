"""Runs a target of `testbed.fuzz`. Other words are libFuzzer's flags, or an input to rerun."""

import logging
import sys
from importlib import import_module
from pathlib import Path
from random import Random

OUT = Path("out/fuzz")
"""For each target's corpus, and the inputs that fail."""
FUZZED = ["node", "inbox", "tui", "radio_sim.gpsr"]
MAX_INPUT_BYTES = 32 << 10


def main() -> None:
    atheris = import_module("atheris")
    with atheris.instrument_imports(include=FUZZED):
        from testbed.fuzz.steps import mutated, pack, unpack
        from testbed.fuzz.targets import TARGETS
    name, *words = sys.argv[1:] or [""]
    if name not in TARGETS:
        sys.exit(f"give one of the targets: {' '.join(TARGETS)}")
    target = TARGETS[name]
    logging.disable()

    def change_bytes(data: bytes) -> bytes:
        return bytes(atheris.Mutate(data, len(data) + 64))

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        changed = pack(mutated(unpack(data), Random(seed), change_bytes))
        return changed if len(changed) <= most else data

    (corpus := OUT / name).mkdir(parents=True, exist_ok=True)
    for number, steps in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(pack(steps))
    if all(it.startswith("-") for it in words):
        words.append(str(corpus))
    flags = [f"-max_len={MAX_INPUT_BYTES}", "-timeout=20", f"-artifact_prefix={corpus}-"]
    atheris.Setup([name, *flags, *words], lambda it: target.run(unpack(it)), custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
