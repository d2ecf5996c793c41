"""The units that headings may name, as `table.unit_of` spells them."""

GRAVITY = 9.80665
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "ft": 0.3048, "in": 0.0254}

# What a signal in that unit describes, and the unit's size in SI.
KNOWN: dict[str, tuple[str, float]] = {
    **{name: ("motion", size) for name, size in _LENGTHS.items()},
    **{
        name + per: ("acceleration", size)
        for name, size in _LENGTHS.items()
        for per in ("/s2", "/s/s", "s-2", "/sec2", "ps2")
    },
    "g": ("acceleration", GRAVITY),
    "mg": ("acceleration", GRAVITY / 1000),
    "gal": ("acceleration", 0.01),
    "n": ("force", 1.0),
    "kn": ("force", 1e3),
    "lbf": ("force", 4.4482216),
}
SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "usec", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    "min": 60.0,
    "h": 3600.0,
}
