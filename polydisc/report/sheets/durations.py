"""Durations, such as 0:15:00, "1 days 02:00:00" or "1 h 30 min", as numbers in a unit of time."""

import re

from ...errors import InputError

# In nanoseconds, so that every unit is a whole number and 0:06:00 is exactly the 0.1 h that one would type.
_SECOND = 10**9
_MINUTE, _HOUR, _DAY = 60 * _SECOND, 3600 * _SECOND, 86400 * _SECOND
_UNIT_NAMES = {
    1: "ns nanosecond nanoseconds",
    10**3: "µs μs us microsecond microseconds",
    10**6: "ms msec millisecond milliseconds",
    _SECOND: "s sec secs second seconds",
    _MINUTE: "min mins minute minutes",
    _HOUR: "h hr hrs hour hours",
    _DAY: "d day days",
    7 * _DAY: "wk wks week weeks",
}
_LENGTHS = {name: length for length, names in _UNIT_NAMES.items() for name in names.split()}

_CLOCK = re.compile(
    r"(?:(?P<days>-?\d{1,9}) ?(?:d|days?),? \+?|(?P<minus>[-−]))?"
    r"(?P<first>\d{1,9}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d{1,18}))?"
)
_AMOUNT = re.compile(r"(\d{1,18}(?:[.,]\d{1,18})?) ?([^\W\d_]+) ?")
_PERHAPS_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ISO_8601 = re.compile(r"P(?=.*\d)(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?")
_CLOCK_FORMAT = re.compile(r"\[?(h+\]?:mm(:ss)?|m+\]?:ss)", re.IGNORECASE)


def unit_length(unit: str | None) -> int | None:
    """In nanoseconds, if it is a unit of time. Months and years have no one length."""
    name = (unit or "").strip().removesuffix(".")
    # The case of a symbol matters: S and mS are siemens.
    return _LENGTHS.get(name.casefold() if len(name) > 2 else name)


def is_clock_format(text: str | None) -> bool:
    """As the h:mm or mm:ss that a heading may state in place of a unit."""
    return _CLOCK_FORMAT.fullmatch(text or "") is not None


def is_duration(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None or _nanoseconds(text, _HOUR) is not None


def in_unit(text: str, unit: str | None, stated: str | None = None) -> float:
    """A duration as a number in `unit`. `stated` is the unit or the format that its heading gives.

    The message of an error is meant to follow the quoted cell.
    """
    length = unit_length(unit or stated)
    if length is None and unit:
        raise InputError(
            f"is a duration, but the unit {unit!r} is none of ms, s, min, h, d and wk. "
            "Give the factor one of those as its unit=, or write plain numbers."
        )
    if length is None:
        raise InputError(
            "is a duration, but there is no unit to convert it to. "
            "Give a factor one, as in unit='h', or end a response's heading with one, as in (min)."
        )
    nanoseconds = _nanoseconds(text, _lead(text, length, stated))
    assert nanoseconds is not None
    return nanoseconds / length


def _lead(text: str, length: int, stated: str | None) -> int:
    """What the 1 in 1:30 counts, for a unit of this length."""
    if stated and is_clock_format(stated):
        return _HOUR if "h" in stated.casefold() else _MINUTE
    if length < _HOUR and _nanoseconds(text, _HOUR) != _nanoseconds(text, _MINUTE):
        raise InputError(
            "could be hours and minutes, or minutes and seconds. "
            "Write it as h:mm:ss, or end the heading with (h:mm) or (mm:ss)."
        )
    return _HOUR


def clock_text(seconds: float, decimals: int) -> str:
    """As h:mm:ss, with at most so many decimals."""
    whole, fraction = divmod(round(abs(seconds) * 10**decimals), 10**decimals)
    sign = "-" if seconds < 0 else ""
    clock = f"{sign}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{clock}.{fraction:0{decimals}}" if fraction else clock


def _nanoseconds(text: str, lead: int) -> int | None:
    """`lead` is what the 1 in 1:30 counts."""
    if clock := _CLOCK.fullmatch(text):
        return _on_the_clock(clock, lead)
    if iso := _ISO_8601.fullmatch(text):
        parts = zip(iso.groups("0"), (_DAY, _HOUR, _MINUTE, _SECOND), strict=True)
        return sum(round(float(amount) * length) for amount, length in parts)
    return _spelled_out(text)


def _on_the_clock(clock: re.Match[str], lead: int) -> int:
    if clock["third"] or clock["days"]:
        lead = _HOUR
    elif clock["fraction"]:  # only seconds have decimals
        lead = _MINUTE
    total = int(clock["first"]) * lead + int(clock["second"]) * lead // 60 + int(clock["third"] or 0) * _SECOND
    total += int(clock["days"] or 0) * _DAY + round(float(f"0.{clock['fraction'] or 0}") * _SECOND)
    return -total if clock["minus"] else total


def _spelled_out(text: str) -> int | None:
    """As in "1 h 30 min"."""
    total, start = 0, 0
    while part := _AMOUNT.match(text, start):
        amount, length = part[1], unit_length(part[2])
        if length is None or _PERHAPS_THOUSANDS.fullmatch(amount):
            return None
        total, start = total + round(float(amount.replace(",", ".")) * length), part.end()
    return total if text and start == len(text) else None
