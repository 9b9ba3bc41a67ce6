"""Warnings that every unit on a bench gets alike. They are for a report, not for an operator."""

STAND_INS = "stand-ins play these instruments"
CONTACT_GAPS = "the contact test cannot look for"


def is_standing(warning: str) -> bool:
    return warning.startswith((STAND_INS, CONTACT_GAPS))
