"""Colour ramps, as evenly spaced stops. Asking matplotlib for them would slow every run.

viridis and magma are by van der Walt and Smith, cividis by Nuñez, Anderton and Renslow, and the
others are Cynthia Brewer's ColorBrewer schemes.
"""

import numpy as np

_STOPS = {
    "viridis": (
        "440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26828e 21918c 1fa088 28ae80 "
        "3fbc73 5ec962 84d44b addc30 d8e219 fde725 "
    ),
    "magma": (
        "000004 0a0822 1d1147 36106b 51127c 6a1c81 832681 9c2e7f b73779 d0416f e75263 "
        "f56b5c fc8961 fea772 fec488 fde2a3 fcfdbf "
    ),
    "cividis": (
        "00224e 002e6a 1a386f 32436d 434e6c 535a6d 61656f 6f7073 7d7c78 8c8878 9b9476 "
        "aba072 bcae6c cdbb63 dec958 f0d846 fee838 "
    ),
    "YlOrBr": "ffffe5 fff7bc fee391 fec44f fe9929 ec7014 cc4c02 993404 662506",
    "YlGnBu": "ffffd9 edf8b1 c7e9b4 7fcdbb 41b6c4 1d91c0 225ea8 253494 081d58",
    "PuRd": "f7f4f9 e7e1ef d4b9da c994c7 df65b0 e7298a ce1256 980043 67001f",
    "Greys": "ffffff f0f0f0 d9d9d9 bdbdbd 969696 737373 525252 252525 000000",
    "RdBu": "67001f b2182b d6604d f4a582 fddbc7 f7f7f7 d1e5f0 92c5de 4393c3 2166ac 053061",
    "PuOr": "7f3b08 b35806 e08214 fdb863 fee0b6 f7f7f7 d8daeb b2abd2 8073ac 542788 2d004b",
}


def colour_at(palette: str, shade: float) -> str:
    """Return the colour at a place from 0 to 1. A name that ends in `_r` runs the other way."""
    channels = bytes.fromhex(_STOPS[palette.removesuffix("_r")])
    stops = np.frombuffer(channels, np.uint8).reshape(-1, 3)
    place, places = 1 - shade if palette.endswith("_r") else shade, np.linspace(0, 1, len(stops))
    return "#" + bytes(round(np.interp(place, places, channel)) for channel in stops.T).hex()
