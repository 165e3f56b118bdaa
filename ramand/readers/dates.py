"""One date or clock, however it is written.

dateutil reads it, once what that library would misread or guess has been rewritten. Each
word and number must be accounted for, since one that is passed over may be the day, or PM.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

DAY_S = 86_400
ORDERS = ("dmy", "mdy", "ymd")

# In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: names[:3]
    for names in _MONTH_NAMES
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday thurs friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miercoles jueves viernes sabado domingo",
    "lunedi martedi mercoledi giovedi venerdi sabato domenica",
    "segunda terca quarta quinta sexta",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
)
_WEEKDAYS = {
    name[:length]
    for names in _WEEKDAY_NAMES
    for name in names.split()
    for length in (2, 3, 4, None)
}
_FILLER = re.compile(
    r"t|at|on|of|the|st|nd|rd|th|h|hrs|um|den|uhr|le|er|a|de|del|las?|alle|ore|as|feira|om|klo?"
)
# Hours east of UTC. CST and IST, which are several zones each, are left out.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2},
    **{"mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "edt": -4, "est": -5, "cdt": -5},
    **{"mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_NUMERIC = re.compile(r"(?<![\d:])(\d{4}|\d\d?)([-/._]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d:])")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hours>\d\d?):(?P<rest>\d\d(?::\d\d)?)(?P<fraction>[.,]\d+|:\d{3,})?(?![\d:])"
    r"\s*(?:(?P<half>[ap])(?:\.? ?m\b|(?<=\d[ap])\b|$)\.?)?"
    r"\s*\(?(?:(?:gmt|utc)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)(?![-/.\d])(?: \(\D+\))?)?"
)
# Europe/Berlin, or Central European Time.
_ZONE_NAME = re.compile(r"[a-z]{4,}(/[a-z_]+)+|([a-z.]+ ){1,4}time\b")
_MONTH_BETWEEN = re.compile(r"(?<![\d:])\d\d?[-/. ]*([^\W\d_]{3,})[-/., ]*\d\d(?![\d:])")
_DURATION = re.compile(r"(?:(\d+) ?(?:days?|d),? |(\d+)\.)?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_REWRITTEN = (
    (r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]", r"\1-\2-\3 "),
    (r"\bvorm\b\.?", "am"),
    (r"\bnachm\b\.?", "pm"),
    (r"(?:上午|午前|오전) ?([\d:.]+)", r"\1 am"),
    (r"(?:下午|午後|오후) ?([\d:.]+)", r"\1 pm"),
    (r"(?<!\d)(\d{4})(\d\d)(\d\d)[ t_-]?(\d\d)(\d\d)(\d\d)(?!\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"(?<!\d)((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?!\d)", r"\1-\2-\3 \4:\5"),
    (r"(?<![\d.,:])((?:19|20)\d\d)(\d\d)(\d\d)(?!\d)", r"\1-\2-\3"),
    (r"(?<=\d)h ?(\d\d)(?:m(?:in)? ?(\d\d)s?)", r":\1:\2"),
    (r"(?<=\d)h ?(\d\d)\b", r":\1"),
    (r"(?<![\d:.])(\d\d?) ?([ap]m)\b", r"\1:00 \2"),
)
_AFTER_A_DATE = re.compile(r"^[ ,t_]+(?:klo )?(\d\d?)[-._]?(\d\d)(?:[-._]?(\d\d))?(?![\d:])")


class Stamp(NamedTuple):
    seconds: float
    """Since 1970 if it has a date, else since midnight."""
    has_date: bool
    has_clock: bool
    zone: str = ""
    """`known`, an abbreviation that was not understood, or empty."""


def open_orders(text: str) -> tuple[str, ...]:
    """Those that its date could be in, unless a whole year settles it."""
    if match := _NUMERIC.search(text):
        return ORDERS * (len(match[1]) < 4)
    match = _MONTH_BETWEEN.search(_plain(text))
    return ("dmy", "ymd") if match and match[1] in _MONTHS else ()


def as_headed(heading: str, texts: list[str]) -> list[str]:
    """With the year first, if the heading gives an order that fits them, as `date (MM.DD.YY)`."""
    if match := re.search(r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b", heading.lower()):
        order = "".join(match.groups())
        with suppress(ValueError, KeyError):
            return [_NUMERIC.sub(lambda date: _iso(date, order), text) for text in texts]
    return texts


def is_zone(text: str) -> bool:
    return text.lower() in _ZONES or bool(re.fullmatch(r"(?i)(utc|gmt) ?[-+][\d:]+", text))


def is_like_a_day(text: str) -> bool:
    """Such as `Fri`, `Mar 14`, `14/03` and `day 2`."""
    text = _plain(text)
    if re.fullmatch(r"\d+([-/.]\d+){1,2}\.?|(day|tag|jour|dia|giorno|dag)[ _]?\d+", text):
        return True
    words = re.findall(r"[^\W\d_]+", text)
    named = [word for word in words if not _FILLER.fullmatch(word)]
    return bool(named) and all(word in _WEEKDAYS or word in _MONTHS for word in named)


def read_stamp(text: str, order: str = "dmy") -> Stamp | None:
    """None if it is no whole date, no clock, or impossible in that `order`."""
    with suppress(ValueError, OverflowError):
        if re.match(r"\d{4}-(\d\d-|W\d\d-)\d\d?($|[ T]\d\d:)", text):
            with suppress(ValueError):
                return _dated(datetime.fromisoformat(text), len(text) > 10)
        if match := _DURATION.fullmatch(text):
            days, hours, minutes = int(match[1] or match[2] or 0), int(match[3]), int(match[4])
            seconds = float(match[5].replace(",", "."))
            return Stamp(days * DAY_S + hours * 3600 + minutes * 60 + seconds, False, True)
        return _read(text, order)
    return None


def _dated(moment: datetime, has_clock: bool, zone: str = "") -> Stamp:
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return Stamp(seconds, True, has_clock, "known" if moment.tzinfo else zone)


def _plain(text: str) -> str:
    """In lower case and without accents."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))


def _read(written: str, order: str) -> Stamp | None:
    text = written.lower()
    for pattern, plain in _REWRITTEN:
        text = re.sub(pattern, plain, text)
    text, date, zone = _plain(text), "", ""
    if match := _NUMERIC.search(text):
        date = _iso(match, order)
        after = _AFTER_A_DATE.sub(lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text[match.end() :])
        text = f"{text[: match.start()]} {after}"
    if clock := _CLOCK.search(text):
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    if match := _ZONE_NAME.search(text):
        text, zone = text.replace(match[0], " "), match[0]
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    # Tuesday is `mar` in three languages, and stands before the month.
    months = [word for word in words if word in _MONTHS]
    if not date and months and len(numbers) == 2:
        is_year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        day, year = numbers[::-1] if is_year_first else numbers
        date, numbers = f"{day} {_MONTHS[months[-1]]} {_year(year)}", []
        words.remove(months[-1])
    # Without a date, a weekday is all that tells the day, and a dash is a sign.
    if numbers or not (date or (clock and "-" not in text)):
        return None
    for word in words:
        if word in _ZONES or _FILLER.fullmatch(word) or (date and word in _WEEKDAYS):
            continue
        if not (date and re.fullmatch("[a-z]{1,4}t", word) and word.upper() in written):
            return None
        zone = word
    stamp = _dated(_parse(date or "1970-01-01", clock, words), clock is not None, zone)
    return stamp._replace(has_date=bool(date))


def _iso(match: re.Match[str], order: str) -> str:
    parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
    # dateutil would exchange a day and a month that are impossible, in that one row.
    return datetime(_year(parts["y"]), int(parts["m"]), int(parts["d"])).date().isoformat()


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) if len(digits) == 4 else 1970 + (int(digits) - 70) % 100


def _parse(date: str, clock: re.Match[str] | None, words: list[str]) -> datetime:
    from dateutil.parser import parse

    moment: datetime = parse(date)
    if clock is None:
        return moment
    is_days_end = clock["hours"] == "24"
    fraction = f".{clock['fraction'][1:]}" if clock["fraction"] else ""
    half = f"{clock['half']}m" if clock["half"] else ""
    # It reads GMT+1 as an hour west, and abbreviations by the computer's own zone.
    zone = clock["offset"] or next((f"{_ZONES[w]:+03}00" for w in words if w in _ZONES), "")
    hours = "0" if is_days_end else clock["hours"]
    moment = parse(f"{hours}:{clock['rest']}{fraction} {half} {zone}", default=moment)
    return moment + timedelta(days=is_days_end)
