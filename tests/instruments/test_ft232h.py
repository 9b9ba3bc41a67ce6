"""The adapter's driver through unmodified pyftdi, with a chip that notes what it sees."""

from dataclasses import replace

import pytest
import usb.core

from guardband.errors import BenchError, NoAcknowledge
from guardband.virtual.circuit import Past

URL = "ftdi://ftdi:232h/1"


class Memory:
    """256 registers at address 0x28, which can be told to ignore some of its calls."""

    def __init__(self, circuit):
        self.registers, self.seen, self.ignores = bytearray(range(256)), [], lambda call: False
        self.calls, self.clock_hz, self._pointer = 0, None, None
        self._pull = circuit.resistor("i2c_sda", "GND", 50)
        self._pull.connect(False)

    def start(self, address, read, clock_hz):
        self.seen.append(f"{'R' if read else 'W'}{address:02X}")
        self.clock_hz = clock_hz
        if read:
            return address == 0x28
        self._pointer, self.calls = None, self.calls + 1
        return address == 0x28 and not self.ignores(self.calls)

    def write(self, byte):
        self.seen.append(byte)
        if self._pointer is None:
            self._pointer = byte
        else:
            self.registers[self._pointer] = byte
            self._pointer += 1
        return True

    def read(self):
        self._pointer += 1
        return self.registers[(self._pointer - 1) % 256]

    def stop(self):
        self.seen.append("P")

    def hold_sda(self, low):
        self._pull.connect(low)


@pytest.fixture
def chip(rig):
    for line in ("i2c_sda", "i2c_scl"):
        rig.circuit.resistor("i2c_3v3", line, 1000)
    return Memory(rig.circuit)


@pytest.fixture
def i2c(rig, chip):
    return rig.open("FT232H", address=URL, targets=[chip])


def test_transfers_are_exactly_these(rig, opened, chip):
    entry, backends = rig.twin("FT232H", address=URL, targets=[chip])
    heard = []
    i2c = opened(entry, replace(backends, listener=lambda *exchange: heard.append(exchange[1:])))
    assert i2c.simulated
    assert [each.ok for each in i2c.self_check()] == [True] * 3
    heard.clear()
    i2c.write(0x28, b"\x05\xa5\x0a")
    assert i2c.read(0x28, 5, 2) == b"\xa5\x0a"
    assert (i2c.probe(0x28), i2c.probe(0x29)) == (True, False)
    assert chip.seen == ["W28", 5, 0xA5, 10, "P", "W28", 5, "R28", "P", "W28", "P", "W29", "P"]
    assert heard[:3] == [("sent", b"P\x05\xa5\n"), ("sent", b"P\x05"), ("received", b"\xa5\n")]
    assert i2c.read(0x28, 0, 256)[7:] == bytes(range(7, 256))


def test_a_read_takes_a_longer_pointer_or_none(i2c, chip):
    assert i2c.read(0x28, b"\x05\x63", 2) == b"\x06\x07"
    assert i2c.read(0x28, b"", 2) == b"\x08\x09"
    assert chip.seen == ["W28", 5, 0x63, "R28", "P", "R28", "P"]
    with pytest.raises(NoAcknowledge):
        i2c.read(0x29, b"")


def test_a_nack_on_one_transfer_in_five_is_retried_and_counted(i2c, chip):
    chip.ignores = lambda call: call % 5 == 0
    assert [i2c.read(0x28, n)[0] for n in range(21)] == list(range(21))
    assert (i2c.retries, chip.calls) == (5, 26)


@pytest.mark.parametrize(("retry", "calls"), [(True, 3), (False, 1)])
def test_retries_are_bounded_and_none_are_hidden(i2c, chip, retry, calls, capsys):
    chip.ignores = lambda call: True
    with pytest.raises(NoAcknowledge, match=r"address 0x28.*check the chip's power"):
        i2c.read(0x28, 0, retry=retry)
    assert (chip.calls, i2c.retries) == (calls, calls - 1)
    assert capsys.readouterr().err == ""


def test_a_bus_that_is_held_low_is_not_a_chip_full_of_zeros(rig, i2c):
    rig.circuit.resistor("i2c_sda", "GND", 1)
    for step in (lambda: i2c.read(0x28, 1), lambda: i2c.probe(0x30)):
        with pytest.raises(BenchError, match="held low"):
            step()
    assert "idle bus" in [each.tried for each in i2c.self_check() if not each.ok]


@pytest.mark.parametrize(
    ("at_most", "hertz"),
    [(400e3, 400e3), (390e3, 20e6 / 52), (10e3, 10e3), (1.2e6, 20e6 / 17), (20e6, 20e6 / 6)],
)
def test_the_clock_never_exceeds_its_limit(i2c, chip, at_most, hertz):
    assert i2c.set_clock(at_most) == hertz
    i2c.probe(0x28)
    assert chip.clock_hz == pytest.approx(hertz, rel=1e-5)


@pytest.mark.parametrize(("at_most", "high"), [(None, 4e-6), (100e3, 4e-6), (400e3, 0.6e-6)])
def test_scl_is_high_for_long_enough_though_that_is_a_third_of_a_period(i2c, chip, at_most, high):
    if at_most:
        i2c.set_clock(at_most)
    i2c.probe(0x28)
    assert high < 1 / chip.clock_hz / 3 < 1.5 * high


def test_a_transfer_does_not_wait_out_the_default_latency(rig, i2c):
    began = rig.clock.now()
    i2c.read(0x28, 0)
    assert rig.clock.now() - began < 0.005


def test_gpio_lines_hold_through_transfers_other_lines_and_a_new_clock(rig, i2c):
    i2c.drive(4, True)
    since = rig.clock.now()
    i2c.drive(12, True)
    i2c.drive(5, False)
    i2c.set_clock(400e3)
    i2c.read(0x28, 0)
    with i2c.acknowledging(0x28):
        pass
    assert Past(rig.circuit).first_edge("gpio4", 2, False, since) is None
    assert sorted(rig.twins["FT232H"].outputs_on()) == ["gpio12", "gpio4"]
    rig.circuit.resistor("gpio12", "gpio7", 100)
    assert i2c.sense(7)
    i2c.make_safe()
    assert not i2c.sense(7)
    i2c.close()
    assert rig.circuit.volts("gpio4") < 0.1


def test_a_shorted_gpio_line_is_an_error(rig, i2c):
    rig.circuit.resistor("gpio4", "GND", 0.1)
    with pytest.raises(BenchError, match="line 4"):
        i2c.drive(4, True)


def test_an_acknowledge_is_held_and_the_bus_is_free_after_it(rig, i2c, chip):
    with pytest.raises(BenchError, match="holding"), i2c.acknowledging(0x28):
        rig.clock.sleep(0.1)
        assert 0.1 < rig.circuit.volts("i2c_sda") < 0.2
        i2c.probe(0x28)
    with pytest.raises(NoAcknowledge), i2c.acknowledging(0x29):
        pass
    assert chip.seen == ["W28", "P", "W29", "P"]
    assert i2c.read(0x28, 9) == b"\x09"


@pytest.mark.parametrize("failure", ["short", "late", "error", "interrupt"])
@pytest.mark.parametrize("step", range(6))
def test_a_usb_failure_at_any_step_gives_no_wrong_byte(rig, i2c, chip, monkeypatch, failure, step):
    twin, count = rig.twins["FT232H"], iter(range(1000))
    real = twin.bulk_in
    i2c.set_clock(400e3)
    i2c.drive(4, True)

    def bulk_in(most):
        if next(count) < step:
            return real(most)
        if failure in ("short", "late"):
            return real(most)[:-1].ljust(2, b"\x60") if failure == "short" else b"\x32\x60"
        raise KeyboardInterrupt if failure == "interrupt" else usb.core.USBError("I/O error")

    with monkeypatch.context() as patch, pytest.raises((BenchError, KeyboardInterrupt)):
        patch.setattr(twin, "bulk_in", bulk_in)
        i2c.read(0x28, 0xF0, 8)
    assert i2c.read(0x28, 7, 2) == b"\x07\x08"
    assert chip.clock_hz == pytest.approx(400e3)
    assert twin.outputs_on() == ["gpio4"]


@pytest.mark.parametrize("url", ["ftdi:///1", "ftdi://0x403:0x6014:VIRTUAL/1", "ftdi://::1:2/1"])
def test_each_form_of_address_finds_the_adapter(rig, url):
    assert rig.open("FT232H", address=url).identity.model == "FT232H"


@pytest.mark.parametrize(
    ("url", "message"),
    [("ftdi://ftdi:232h:OTHER/1", "not found.*udev.*Zadig"), ("COM3", "none of ftdi://"),
     ("ftdi:///?", "none of ftdi://"), ("ftdi://ftdi:nonesuch/1", "none of ftdi://")],
)  # fmt: skip
def test_an_address_that_finds_none_says_what_to_do(rig, opened, url, message):
    entry, backends = rig.twin("FT232H", address=URL)
    with pytest.raises(BenchError, match=message):
        opened(entry.model_copy(update={"address": url}), backends)


def test_another_ftdi_chip_is_refused(rig, opened, monkeypatch):
    entry, backends = rig.twin("FT232H", address="ftdi:///1")
    descriptor = backends.usb.get_device_descriptor(0)
    descriptor.bcdDevice = 0x700
    monkeypatch.setattr(backends.usb, "get_device_descriptor", lambda device: descriptor)
    with pytest.raises(BenchError, match="'FT2232H', not a FT232H"):
        opened(entry, backends)


def test_a_missing_libusb_is_named(rig, monkeypatch):
    def find(**_):
        raise usb.core.NoBackendError

    monkeypatch.setattr(usb.core, "find", find)
    with pytest.raises(BenchError, match="needs libusb"):
        rig.open("FT232H", address=URL)


def test_what_is_out_of_range_is_refused(i2c, chip):
    for step in (
        lambda: i2c.probe(0x80), lambda: i2c.read(0x28, 256), lambda: i2c.read(0x28, 0, 0),
        lambda: i2c.drive(2, True), lambda: i2c.sense(16), lambda: i2c.set_clock(10),
    ):  # fmt: skip
        with pytest.raises(BenchError, match=r"i2c \(FT232H"):
            step()
    assert chip.seen == []
