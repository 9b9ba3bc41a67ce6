"""The connection list of a board on a bench. It opens no instrument."""

from guardband.bench.configuration.config import BenchConfig
from guardband.bench.configuration.fit import board_relays
from guardband.bench.doctor.materials import Material, bill_of_materials
from guardband.bench.routing.manual_moves import in_words, panel_name
from guardband.files.wiring import Link

# A heading, the names of the columns, and the rows.
Section = tuple[str, tuple[str, ...], list[tuple[str, ...]]]


def connection_list(config: BenchConfig) -> list[Section]:
    wiring = config.wiring
    links = wiring.links
    relays = sorted((link.switch, link.relay, name) for name, link in links.items() if link.relay)
    probes = [each.name for each in wiring.pins("scope")]
    probe_rows: list[tuple[str, ...]] = []
    for end in probes:
        words = f"{wiring.probe(end):g}:1"
        if clamp := wiring.current_probe_on(end):
            start, finish = (panel_name(x, config) for x in wiring.ends_of(clamp))
            words = f"{clamp.volts_per_amp:g} V/A around {clamp.through}, from {start} to {finish}"
        probe_rows.append((panel_name(end, config), words))
    on_a_board = ["Printed"] if any(_printed(config, x) for x in links.values()) else []
    sections: list[Section] = [
        (
            "Fixed wires",
            ("Link", "Joins"),
            [(name, in_words(link, config)) for name, link in links.items() if link.fixed],
        ),
        (
            "Relays",
            ("Link", "Card", "Channel", *on_a_board, "Contact", "Joins"),
            [(name, *_relay(config, links[name], bool(on_a_board))) for *_, name in relays],
        ),
        (
            "Leads moved by hand",
            ("Link", "At rest", "Joins"),
            [
                (name, "connected" if link.closed_at_rest else "off", in_words(link, config))
                for name, link in links.items()
                if link.by_hand
            ],
        ),
        (
            "Components",
            ("Name", "Value, rating, place and purpose"),
            [(each.name, _described(each)) for each in bill_of_materials(config)],
        ),
        ("Probes", ("Input", "Probe"), probe_rows),
        (
            "Settings",
            ("Name", "Value"),
            [(name, str(value)) for name, value in wiring.settings.items()],
        ),
    ]
    return [section for section in sections if section[2]]


def card_of(config: BenchConfig, link: Link) -> tuple[str, bool | None]:
    """The card or relay board that the link's relay is on, and whether that is a changeover."""
    if link.relay is None or link.switch not in config.models:
        return "", None
    if board_relays(model := config.models[link.switch]):
        return model.header.name, True
    card = config.bench.entries[link.switch].cards.get(link.relay // 100 * 100, "").upper()
    cards = (model.header.model_extra or {}).get("cards")
    facts = cards.get(card) if isinstance(cards, dict) else None
    return card, bool(facts.get("changeover")) if isinstance(facts, dict) else None


def _described(each: Material) -> str:
    value = each.value if each.quantity == 1 else f"{each.quantity} × {each.value}"
    example = each.example and f"such as {each.example}"
    what = "; ".join(filter(None, (value, each.rating, example, each.connections)))
    return f"{what}. {each.purpose}" if each.purpose else what


def _relay(config: BenchConfig, link: Link, with_printed: bool) -> tuple[str, ...]:
    card, changeover = card_of(config, link)
    contact = "NC" if link.closed_at_rest else "NO"
    joins = in_words(link, config)
    if link.power_relay_seconds:
        contact, joins = "NO", f"the coil of a power relay, whose {contact} contact joins {joins}"
    if changeover:
        contact = f"COM-{contact}"
    elif changeover is not None and contact == "NO":
        contact = "H, L" if len(link.joins) > 1 else "H"
    printed = [_printed(config, link)] if with_printed else []
    return card or "none", link.relay_name, *printed, contact, joins


def _printed(config: BenchConfig, link: Link) -> str:
    """What a relay board itself calls the link's relay."""
    board = board_relays(config.models[link.switch]) if link.switch in config.models else None
    return f"relay {link.relay - board[0]}" if board and link.relay and link.relay in board else ""
