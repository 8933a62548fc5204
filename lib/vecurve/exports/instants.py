"""Dates that are stored as instants, whose day depends on a time zone."""

import re

import numpy as np
import pandas as pd

from vecurve.arrays import Flags, Floats
from vecurve.exports.field import Field

TIME_OF_DAY = (
    r"(?:t|:|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
)
_CLOCK = re.compile(rf"\d{TIME_OF_DAY}$", re.IGNORECASE)
_DAY, _HOUR = 86400, 3600


def _clock(text: str) -> tuple[float, float]:
    """The time of day and its offset from UTC, in seconds. NaN for what the text does not give."""
    found = _CLOCK.search(text)
    if found is None:
        return np.nan, np.nan
    hour, minute, second, half, zone = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    time = _HOUR * hours + 60 * int(minute) + int(second or 0)
    if offset := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        return time, int(f"{offset[1]}1") * (_HOUR * int(offset[2]) + 60 * int(offset[3] or 0))
    return time, 0 if zone else np.nan


def local_days(field: Field, written: Floats) -> Floats:
    """The days at the trial's sites, from the days as they are written."""
    timed = field.cells.matches(rf".*\d{TIME_OF_DAY}") & ~np.isnan(written)
    if not timed.any():
        return written
    index, texts = field.cells.distinct()
    time, offset = np.array(list(map(_clock, texts))).T[:, index]
    # Software that knows no zones writes an instant in UTC, and does not say so.
    if np.isnan(offset).all():
        evening = np.ptp(time[timed]) == 0 and _may_be_next_midnight(time[timed])
        if _follows_summer_time(written[timed], time[timed]) or (evening and field.table.timezone):
            offset = np.where(timed, 0.0, np.nan)
        elif evening:
            _warn(
                field,
                "one time of day, which may be a local midnight written in UTC",
                "Its dates were read as they stand, and may be a day early",
            )
    instants = timed & ~np.isnan(offset)
    days = written.copy()
    # Midnight in UTC throughout is how plain dates are stored.
    plain_dates = not np.any(time[instants] - offset[instants])
    if field.table.timezone and not plain_dates:
        seconds = (written * _DAY + time - offset)[instants]
        moments = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(field.table.timezone)
        local = np.asarray(moments.tz_localize(None)).astype("datetime64[D]")
        days[instants] = local.astype(np.int64)
    elif not (plain_dates or np.any(offset[instants])):
        days[instants] += _days_ahead(field, time[instants])
    field.count("dates moved from UTC to the local day", np.abs(days - written) > 0)
    field.count("times of day dropped from dates", timed & (time > 0))
    return days


def _may_be_next_midnight(times: Floats) -> bool:
    return bool(len(times) > 1 and times[0] > 12 * _HOUR and times[0] % 900 == 0)


def _warn(field: Field, holding: str, reading: str) -> None:
    field.ledger.notice(
        "time_zone_assumed",
        f"{field.name} holds {holding}, and the file does not name the time zone of the sites. "
        f"{reading}. Set the table's `timezone`, such as Africa/Nairobi or UTC.",
    )


def _an_hour_apart(distinct: Floats) -> bool:
    return len(distinct) == 2 and np.ptp(distinct) in (_HOUR, _DAY - _HOUR)


def _follows_summer_time(days: Floats, times: Floats) -> bool:
    """Whether there are two times of day, an hour apart, and each holds for a season."""
    if not _an_hour_apart(np.unique(times)):
        return False
    changes = np.count_nonzero(np.diff(times[np.lexsort([times, days])]))
    return bool(changes <= 2 + 2 * np.ptp(days) / 365 and len(days) >= 5 * changes)


def _days_ahead(field: Field, times: Floats) -> Flags:
    """One time of day, or two with summer time, is midnight somewhere. Many tell nothing."""
    distinct = np.unique(times)
    summer = _an_hour_apart(distinct)
    if (summer or len(distinct) == 1) and not np.any(distinct % 900):
        reading = "Each seems to be a local midnight, and was read as that day"
        # New Zealand's midnights are at 11:00 and 12:00, but noon alone stands for its own day.
        east = distinct[0] == 11 * _HOUR or (summer and distinct[0] == 12 * _HOUR)
        ahead = (times > 12 * _HOUR) | east
    else:
        reading = "Their dates were read in UTC, and may be a day off the dates at the sites"
        ahead = np.zeros(len(times), dtype=bool)
    _warn(field, "instants in UTC", reading)
    return np.asarray(ahead)
