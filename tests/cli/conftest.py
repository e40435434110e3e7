import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from PIL import Image

from corutv._cli import main
from corutv._lowrank import svd
from corutv._reporting import warn_unconverged


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    @property
    def refusal(self):
        """The one message with which the command gave up."""
        assert (self.status, self.out) == (2, "")
        [message] = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert self.err.endswith(message + "\n")
        return message


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        return Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture
def contents():
    """Return everything under a folder, hidden or not, with each file's bytes."""
    return lambda folder: {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


@pytest.fixture
def save_pictures():
    def save(folder, pictures, name="{}.png"):
        folder.mkdir(parents=True, exist_ok=True)
        for number, pixels in enumerate(pictures, 1):
            Image.fromarray(pixels).save(folder / name.format(number))
        return folder

    return save


@pytest.fixture
def load_picture():
    def load(path):
        with Image.open(path) as image:
            return np.asarray(image)

    return load


@pytest.fixture
def unconverged(monkeypatch):
    """Make the `svd` of this name fall short of its accuracy."""

    def stopping_short(*arguments, **options):
        warn_unconverged("raise accuracy")
        return replace(svd(*arguments, **options), converged=False)

    return lambda name: monkeypatch.setattr(name, stopping_short)
