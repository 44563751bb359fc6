"""Units as people write them in a header, and their conversion to ours."""

import re
import unicodedata

import numpy as np

from simlidar.core.arrays import Floats

# For each of our units: spellings, the usual one first, with the scale and offset that convert to ours.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "m s-1": {
        "m/s ms-1 m/sec mps meters/second metres/second meterspersecond": (1.0, 0.0),
        "km/h kmh-1 kph kmph": (1 / 3.6, 0.0),
        "knots knot kt kts kn": (1852 / 3600, 0.0),
        "mph": (0.44704, 0.0),
        "ft/s": (0.3048, 0.0),
        "cm/s": (0.01, 0.0),
    },
    "m": {"m metre metres meter meters masl magl": (1.0, 0.0), "km": (1e3, 0.0), "ft feet": (0.3048, 0.0)},
    "degree": {"deg degree degrees grad degn": (1.0, 0.0), "rad radian radians": (180 / np.pi, 0.0)},
    "s": {
        "s sec secs second seconds": (1.0, 0.0),
        "ms": (1e-3, 0.0),
        "min minutes": (60.0, 0.0),
        "h hr hours": (3600.0, 0.0),
    },
    "W": {"W watt watts": (1.0, 0.0), "kW": (1e3, 0.0), "MW": (1e6, 0.0)},
    "K": {
        "K kelvin degK": (1.0, 0.0),
        "degC C celsius degreeC degreesC": (1.0, 273.15),
        "degF F fahrenheit degreeF degreesF": (5 / 9, 459.67 * 5 / 9),
    },
    "Pa": {
        "Pa N/m2": (1.0, 0.0),
        "hPa mbar mb millibar": (100.0, 0.0),
        "kPa": (1e3, 0.0),
        "bar": (1e5, 0.0),
        "mmHg": (133.322, 0.0),
        "inHg": (3386.39, 0.0),
    },
    "kg m-3": {"kg/m3 kgm-3": (1.0, 0.0), "g/m3": (1e-3, 0.0)},
    "1": {"1 - fraction": (1.0, 0.0), "% percent pct %RH": (0.01, 0.0)},
    "min-1": {"rpm 1/min U/min": (1.0, 0.0), "rad/s": (30 / np.pi, 0.0)},
    "dB": {"dB": (1.0, 0.0)},
    "s-1": {"1/s s-1": (1.0, 0.0)},
    "degree m-1": {"deg/m degree/m degreem-1 degm-1": (1.0, 0.0)},
    "m2 s-2": {"m2/s2 m2s-2 J/kg": (1.0, 0.0)},
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_REMARK = re.compile(r"avg|average|mean|std|stdev|sd|min|max|smp|-|\d.+", re.IGNORECASE)


def conversion(written: str, ours: str) -> tuple[float, float] | None:
    """Scale and offset from a unit as written to ours; None where it is not a unit of that quantity."""
    spelling = _plain(written)
    if spelling == _plain(ours):
        return 1.0, 0.0
    return next((rule for names, rule in _UNITS.get(ours, {}).items() if spelling in names.lower().split()), None)


def usual_spellings(ours: str) -> list[str]:
    """One spelling of each unit that converts to ours."""
    return [names.split()[0] for names in _UNITS.get(ours, {ours: ()})]


def unit_in_header(name: str, below: str, ours: str) -> str | None:
    """The unit that a column's name, or the cell `below` it in a row of units, states; it may not be one we know."""
    stated = [text.strip() for text in (*_BRACKETS.findall(name), below.strip("()[] ")) if text.strip()]
    known = [text for text in stated if conversion(text, ours) and text != "-"]
    # Remarks such as (avg) or (80 m) are no units, but anything else in brackets may be one that we do not know.
    unknown = [text for text in stated if not _REMARK.fullmatch(text)]
    if len({conversion(text, ours) for text in known}) > 1:
        return " and ".join(known)
    return next(iter(known or unknown), None) or split_unit(name, ours)[1]


def split_unit(name: str, ours: str | None) -> tuple[str, str | None]:
    """A column's name without its brackets, and without a unit written as its last words, as in ``power_kw``."""
    name = _BRACKETS.sub("", name).strip()
    if ours is not None:
        for gap in re.finditer(r"[\s_,/]+(?:in\s+)?", name):
            ending = name[gap.end() :]
            for spelling in (ending, ending.replace("_", "/"), re.sub(r"^(k?m)([sh])$", r"\1/\2", ending)):
                if not spelling.isdigit() and conversion(spelling, ours):
                    return name[: gap.start()], spelling
    return name, None


def converted(values: Floats, written: str, ours: str) -> Floats:
    """Values in our unit. `written` must be known to `conversion`."""
    scale, offset = conversion(written, ours) or (np.nan, np.nan)
    if (scale, offset) == (1.0, 0.0):
        return values
    return np.where(np.abs(values) < 1e300, values, np.nan) * scale + offset  # larger ones would overflow


def _plain(unit: str) -> str:
    # The degree sign, as it looks after a trip through the wrong code page.
    unit = re.sub("Â°|¡[ãÆ]|\ufffd‹|¢X|[°º˚ø¡\ufffd]", "deg", unit)
    return re.sub(r"[\s^*·._{}]", "", unicodedata.normalize("NFKC", unit).replace("−", "-")).lower()
