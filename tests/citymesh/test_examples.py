import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
PRINTS = {
    "simulate_a_town": r"400 buildings .*\nresilient: 20 of 20 .*\npaper: \d+ of 20 ",
    "own_rule": r"Downhill: [1-9]\d? of 20 delivered, \d+ frames\nresilient: 20 of 20 ",
    "plan_relays": r"[1-9]\d* relays make 1 of \d+ islands\nwith them, 20 of 20 ",
    "send_mail": r"To Bo: stored\nFrom Ana, a contact: 'We are at the school.'\n$",
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_does_what_it_says(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.match(PRINTS[path.stem], capsys.readouterr().out)
