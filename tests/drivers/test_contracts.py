"""The contract tests that ship in the package, over every bundled driver against its twin."""

import pytest

from guardband.contract import test_roles
from guardband.contract.slot import Slot
from guardband.files.bench import BenchFile
from guardband.files.model import Model, ModelHeader
from guardband.files.toml import read_toml
from guardband.instruments.rack import Rack
from guardband.suite import BUNDLED, Suite

globals().update({name: x for name, x in vars(test_roles).items() if name.startswith("Test")})

FILES = Suite(BUNDLED).named("instruments/models", "*.toml").values()
MODELS = [Model(path, read_toml(path, ModelHeader)) for path in FILES]


def pytest_generate_tests(metafunc):
    models = [model for model in MODELS if model.header.role in metafunc.cls.roles]
    metafunc.parametrize("slot", models, indirect=True, ids=lambda model: model.header.name)


@pytest.fixture
def slot(request, rig):
    header = request.param.header
    entry = {
        "i2c": {"address": "ftdi://ftdi:232h/1"},
        "supply": {"channels": (1, 2, 3)},
        "switch": {"cards": {100: "34901A", 200: "34903A"}},
    }.get(header.role, {})
    for line in ("I2C_SDA", "I2C_SCL"):
        rig.source(line, 3.3, 2200)
    entry, ports = rig.twin(header.name, **entry)
    rack = Rack(BenchFile(**{header.role: entry}), {header.role: request.param}, ports)
    yield Slot(rack, header.role, rig.clock)
    rack.get(header.role).make_safe()
    assert rig.twins[header.name].outputs_on() == []
    rack.close()
