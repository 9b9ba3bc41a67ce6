"""Whether an output's sense lead is on its net."""

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import BenchFault, Path
from guardband.measure.reading import Reading

# What ripple may leave between two meters that average over different times.
_RIPPLE_SHARE, _RIPPLE_VOLTS = 0.001, 0.002


def sense_lead_of(access: BenchAccess, output: Path) -> Path | None:
    """Of an output that is on and senses remotely."""
    lead = access.wiring.sense_leads.get(output.terminal)
    return access.made(lead) if lead and access.interlock.surely_on(output.terminal) else None


def expect_sensing(access: BenchAccess, output: Path) -> None:
    """Its own voltmeter reads at its sense lead, so it must agree with a DMM on that net.

    A supply whose lead is open reads its own terminals instead, which shows only under load.
    """
    if not (lead := sense_lead_of(access, output)):
        return
    instrument, voltmeter = access.channel(output), access.voltmeter(lead)
    least, most = access.interlock.spans.get(output.terminal, (0.0, 1.0))
    # Twice, since a net that is still moving differs between any two readings.
    for _ in range(2):
        if voltmeter:
            access.make(voltmeter)
            dmm = access.pool.get(voltmeter.instrument)
            other, by = dmm.volts(aperture=0.1), f"{voltmeter.called} reads"
        elif output.kind == "smu" and least == most and not instrument.limiting():
            other, by = Reading(most, "V", instrument.level_error(most)), "it is set to"
        else:
            return
        own = instrument.volts()
        if not (own.valid and other.valid) or _agree(own, other):
            return
    raise BenchFault(
        f"{output.terminal} senses {own.value:.4g} V on {lead.net}, and {by} {other.value:.4g} V; "
        f"check {access.paths.advice(lead)}"
    )


def _agree(one: Reading, other: Reading) -> bool:
    errors = (one.uncertainty or 0.0) + (other.uncertainty or 0.0)
    return abs(one.value - other.value) <= errors + _RIPPLE_SHARE * abs(one.value) + _RIPPLE_VOLTS
