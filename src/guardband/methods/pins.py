"""Opens, shorts and leakage at the socket, before the chip has power."""

from collections.abc import Callable, Collection

from guardband import Bench, BenchError

# The id of the limit that judges each kind of reading.
_LIMITS = {"short": "CONTACT_SHORT", "open": "CONTACT_OPEN", "leakage": "CONTACT_LEAKAGE"}


def check_pins(
    bench: Bench,
    check: Callable[..., object],
    *,
    opens: bool = True,
    leakage: bool = True,
    leave_out: Collection[str] = (),
) -> None:
    """Test each pin of the wiring file's `[socket]` that an instrument reaches.

    `bench` is the fixture `unpowered`. Each reading is checked with the condition `pin`:

    - CONTACT_SHORT: the volts that a small current raises between the pin and the net `to`.
    - CONTACT_OPEN: the drop of its protection diode. An open pin reads 1.2 V.
    - CONTACT_LEAKAGE: its current at 0.2 V, beyond that of the board's resistors.

    The run's warnings name the pins that could not be reached. `leave_out` takes their nets.
    """
    if isinstance(leave_out, str):
        leave_out = [leave_out]
    kinds = ["short", *(["open"] if opens else []), *(["leakage"] if leakage else [])]
    self_check, socket = bench._self_check, bench._wiring.socket
    findings = self_check.pins.test(kinds, leave_out)
    assert socket is not None
    for found in findings:
        conditions = {"pin": found.pin} | ({"to": found.to} if found.to else {})
        conditions |= {"group": socket.group_of(found.pin)} if socket.groups else {}
        with self_check.proved_by(found.prove):
            check(_LIMITS[found.kind], found.value, **conditions)
    # A pin that is shorted has no other readings.
    if not any(x.ohms is not None and x.ohms <= 50 for x in findings):
        for kind in set(kinds).difference(x.kind for x in findings):
            way_out = {"open": "opens=False", "leakage": "leakage=False"}.get(kind)
            raise BenchError(
                f"no pin can be tested for {_LIMITS[kind]}; add links from an SMU or a DMM"
                + (f", or pass {way_out}" if way_out else "")
            )
