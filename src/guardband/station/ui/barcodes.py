"""Code 128, in its code set B, as ISO/IEC 15417 gives it."""

from markupsafe import Markup

# For each value from 0 to 104, the widths of its three bars and three spaces, in modules.
_WIDTHS = """
    212222 222122 222221 121223 121322 131222 122213 122312 132212 221213 221312 231212 112232
    122132 122231 113222 123122 123221 223211 221132 221231 213212 223112 312131 311222 321122
    321221 312212 322112 322211 212123 212321 232121 111323 131123 131321 112313 132113 132311
    211313 231113 231311 112133 112331 132131 113123 113321 133121 313121 211331 231131 213113
    213311 213131 311123 311321 331121 312113 312311 332111 314111 221411 431111 111224 111422
    121124 121421 141122 141221 112214 112412 122114 122411 142112 142211 241211 221114 413111
    241112 134111 111242 121142 121241 114212 124112 124211 411212 421112 421211 212141 214121
    412121 111143 111341 131141 114113 114311 411113 411311 113141 114131 311141 411131 211412
    211214
"""
_SYMBOLS = _WIDTHS.split()
_START_B, _STOP, _MODULUS = 104, "2331112", 103
_QUIET_MODULES = 10
# Two pixels of a screen, and a whole number of dots on most printers.
_MODULE_PIXELS, _HEIGHT_PIXELS = 2, 48


def can_encode(text: str) -> bool:
    return bool(text) and text.isascii() and text.isprintable()


def widths_of(text: str) -> list[int]:
    """Of bars and spaces in turn, from the first bar to the last."""
    values = [ord(each) - ord(" ") for each in text]
    check = (_START_B + sum(n * value for n, value in enumerate(values, 1))) % _MODULUS
    return [*map(int, "".join(_SYMBOLS[x] for x in (_START_B, *values, check)) + _STOP)]


def barcode_svg(text: str) -> Markup:
    bars, x = [], _QUIET_MODULES
    for place, width in enumerate(widths_of(text)):
        if place % 2 == 0:
            bars.append(f"M{x} 0h{width}v1h-{width}z")
        x += width
    modules = x + _QUIET_MODULES
    size = f'width="{modules * _MODULE_PIXELS}" height="{_HEIGHT_PIXELS}"'
    how = 'preserveAspectRatio="none" shape-rendering="crispEdges" aria-hidden="true"'
    return Markup(f'<svg {size} viewBox="0 0 {modules} 1" {how}><path d="{"".join(bars)}"/></svg>')
