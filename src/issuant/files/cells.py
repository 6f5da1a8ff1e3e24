"""Reading numbers and dates as people write them. A column is read one way throughout."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, TypeAlias

import polars as pl

from issuant.files.reading import conventions

DecimalMark: TypeAlias = Literal[".", ","]

UNKNOWN = ["null", "NULL", "NaN", "nan", "NA", "N/A", "#N/A", "n/a"]
SHORT_YEAR = r"^[0-3]?\d[/.][0-3]?\d[/.]\d\d$"
_ABSENT = ["-", "--", "---", *UNKNOWN]
_INVISIBLE = r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_FULL_WIDTH = r"^[\s!-~]*[\uff01-\uff5e][\s!-~\uff01-\uff5e]*$"
_MONTHS = "january february march april may june july august september october november december"
_TIME_OF_DAY = re.compile(r"[ T]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|[+-]\d\d:?\d\d)?$")
_ROC_OFFSET = 1911
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def tidied(cells: pl.Series) -> pl.Series:
    """Trim text, and spell alike what looks alike. An empty cell becomes null."""
    if cells.str.len_bytes().sum() != cells.str.len_chars().sum():
        cells = cells.str.replace_all(_INVISIBLE, "").str.normalize("NFC")
        # Only a code or a number is narrowed: a Chinese name keeps its own brackets.
        if (wide := cells.str.contains(_FULL_WIDTH).fill_null(False)).any():
            cells = cells.str.normalize("NFKC").zip_with(wide, cells)
    cells = cells.str.strip_chars()
    if cells.str.starts_with('="').any():  # An export's way to keep the zeros of ="0050".
        cells = cells.str.replace(r'^="(.*)"$', "$1")
    return cells.replace("", None) if (cells == "").any() else cells


def without_placeholders(cells: pl.Series) -> pl.Series:
    """Empty the cells that only say that there is no value."""
    return cells.set(cells.is_in(_ABSENT).fill_null(False), None)


def to_numbers(cells: pl.Series, mark: DecimalMark) -> pl.Series:
    """Read numbers with the given decimal mark; a cell that is not one becomes null."""
    if mark == ".":
        plain = cells.cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count() and plain.is_finite().all():
            return plain
    group = "," if mark == "." else "."
    # Ledgers write a negative number as (5) or 5-.
    text = cells.str.replace("\u2212", "-").str.replace(r"^(?:\((.*)\)|(.*\d)-)$", "-$1$2")
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}'\u2019\s]\d{{3}})+|\d*)"
    digits = text.str.extract(rf"^([+-]?{whole}(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?)\s*%?$")
    digits = digits.str.replace_all(rf"[{group}'\u2019\s]", "").str.replace(",", ".")
    number = pl.lit(digits).cast(pl.Float64, strict=False)
    scaled = pl.when(text.str.ends_with("%")).then(number / 100).otherwise(number)
    return pl.select(pl.when(scaled.is_finite()).then(scaled)).to_series()


def to_dates(texts: Collection[str], day_first: bool) -> dict[str, date | None]:
    """Read dates; `day_first` settles 03/04/2025. A text that is not one gives None."""
    short_years = conventions().dates is not None  # Else 25/01/15 could have its year first.
    return {text: _date_or_none(text, day_first, short_years) for text in texts}


@lru_cache(maxsize=1 << 15)  # A folder of closes has the same dates in every file.
def _date_or_none(text: str, day_first: bool, short_years: bool) -> date | None:
    try:
        return _to_date(_TIME_OF_DAY.sub("", text), day_first, short_years)
    except ValueError:
        return None


def _to_date(text: str, day_first: bool, short_years: bool) -> date:
    if re.fullmatch(r"[1-7]\d{4}(\.0+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(days=int(text[:5]))
    if re.fullmatch(r"\d{7,8}", text):
        text = f"{text[:-4]}/{text[-4:-2]}/{text[-2:]}"
    if not re.fullmatch(r"[\w\s,./-]+", text):
        raise ValueError(text)
    numbers = re.findall(r"\d{1,5}", text)
    if words := re.findall(r"[A-Za-z]{3,}", text):
        return _with_month_name(words, numbers)
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        return date(first, second, third)
    if short_years and re.match(SHORT_YEAR, text):
        third = _full_year(third)
    if third >= 1000:
        return date(third, second, first) if day_first else date(third, first, second)
    if 60 <= first < 200 and (first >= 100 or "-" not in text):  # Taiwan counts years from 1912.
        return date(first + _ROC_OFFSET, second, third)
    raise ValueError(text)


def _with_month_name(words: list[str], numbers: list[str]) -> date:
    (month,) = (
        number
        for number, name in enumerate(_MONTHS.split(), 1)
        if any(name.startswith(word.lower()) for word in words)
    )
    day, year = map(int, numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers)
    return date(_full_year(year), month, day)


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 69 else 1900)  # The POSIX rule.
