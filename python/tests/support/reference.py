"""The value rules, written the plain way and apart from the gateway, to check it against."""

import base64
import re
from decimal import Decimal

import numpy as np
import pyarrow as pa

DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}


def stored_scalar(kind, raw):
    """What the payload holds for Arrow's own form of a value: ticks for a time, unscaled for a decimal."""
    if pa.types.is_decimal(kind):
        text = format(Decimal(f"{raw}e{-kind.scale}"), "f")
        if kind.scale == 0 and kind.precision <= 18:
            return raw
        return float(text) if kind.precision <= 15 else text
    if pa.types.is_date(kind):
        days, rest = (raw, 0) if kind == pa.date32() else divmod(raw, 86_400_000)
        return _instant(raw, "ms") if rest else _instant(days, "D")
    if pa.types.is_timestamp(kind):
        return _instant(raw, kind.unit) + ("Z" if kind.tz else "")
    if pa.types.is_time(kind):
        day, clock = _instant(raw, kind.unit).split("T")
        return clock if day == "1970-01-01" else "24" + clock[2:]
    if pa.types.is_duration(kind):
        return span(seconds=Decimal(raw).scaleb(-DIGITS[kind.unit]))
    if isinstance(raw, bytes):
        return base64.b64encode(raw).decode()
    return None if raw != raw else raw


def span(months=0, days=0, seconds=Decimal(0)):
    if not (months or days or seconds):
        return "PT0S"
    if max(months, days, seconds) <= 0:
        return "-" + span(-months, -days, -seconds)
    # Decimal's divmod rounds toward zero, so each part keeps the sign of its whole.
    years, months = divmod(Decimal(months), 12)
    hours, rest = divmod(seconds, 3600)
    calendar = _parts(Y=years, M=months, D=Decimal(days))
    clock = _parts(H=hours, M=rest // 60, S=rest % 60)
    return f"P{calendar}T{clock}" if clock else f"P{calendar}"


def _parts(**amounts):
    return "".join(f"{amount.normalize():f}{unit}" for unit, amount in amounts.items() if amount)


def _instant(ticks, unit):
    if ticks == -(2**63):
        # NumPy keeps this one for "not a time". Its last digit is one below its neighbour's.
        neighbour = _instant(ticks + 1, unit)
        return neighbour[:-1] + str(int(neighbour[-1]) - 1)
    year, rest = re.fullmatch(r"(-?\d+)(-.*)", str(np.datetime64(ticks, unit))).groups()
    return (f"{int(year):04}" if 0 <= int(year) <= 9999 else f"{int(year):+05}") + rest
