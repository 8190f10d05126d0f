import json
from typing import NamedTuple

import pytest

from bayescens.cli import main


class Done(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def run(capsys):
    """Run the command on the words of a line, and on further arguments as they are."""

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return Done(status, *capsys.readouterr())

    return run
