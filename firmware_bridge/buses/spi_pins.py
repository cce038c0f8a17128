"""Which of the header's pins each SPI bus takes, with Raspberry Pi's overlays as they come."""

import re

# Each bus has its clock and data pins, and then its chip selects in their order. The first bus
# comes with both of its chip selects.
_Buses = dict[int, tuple[tuple[int, ...], tuple[int, ...]]]
_SHARED: _Buses = {
    0: ((7, 8, 9, 10, 11), ()),
    1: ((19, 20, 21), (18, 17, 16)),
    4: ((5, 6, 7), (4, 25)),
    5: ((13, 14, 15), (12, 26)),
    6: ((19, 20, 21), (18, 27)),
}
_BY_MODEL: dict[int | None, _Buses] = {
    4: {3: ((1, 2, 3), (0, 24))},
    5: {2: ((1, 2, 3), (0, 24)), 3: ((5, 6, 7), (4, 25))},
}


def spi_pins(port: str, pi: int | None = None) -> set[int]:
    """Give the pins that are taken if this spidev file exists.

    An overlay that offers one chip select drives the earlier ones too. Buses 2 and 3 differ
    between models, so without `pi` none of their pins is certain.
    """
    found = re.search(r"spidev(\d{1,3})\.(\d{1,3})", port)
    if not found:
        return set()
    wires, selects = (_SHARED | _BY_MODEL.get(pi, {})).get(int(found[1]), ((), ()))
    return {*wires, *selects[: int(found[2]) + 1]}
