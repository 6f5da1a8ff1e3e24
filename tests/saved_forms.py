"""A clean table, saved again in the ways that people and their programs save one."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
from datetime import date

import polars as pl
import xlsxwriter

CODES = {"id", "account", "underlying", "product"}
DATES = [
    date.isoformat,
    lambda day: f"{day.year}/{day.month}/{day.day}",
    lambda day: f"{day.year - 1911}/{day:%m/%d}",
    lambda day: f"{day:%d-%b-%Y}",
    lambda day: f"{day:%B %d, %Y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day} 00:00:00",
    lambda day: str((day - date(1899, 12, 30)).days),
]
ORDERED_DATES = {"day-first": "{:%d.%m.%Y}".format, "month-first": "{:%m/%d/%Y}".format}
ENCODINGS = {
    "utf-8": "報表 Société",
    "utf-8-sig": "報表",
    "utf-16": "報表",
    "utf-16-le": "報表",
    "cp950": "每日行情報表",
    "cp1252": "Société Générale",
}


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", data)
    return packed.getvalue()


PACKERS = [bytes, bytes, gzip.compress, lambda data: bz2.compress(data, 1), lzma.compress, zipped]


def saved_again(clean, random):
    """Return a file's bytes in a random form, and the options that would settle any doubt."""
    headings, *rows = csv.reader(clean.splitlines())
    order, decimal = random.choice(list(ORDERED_DATES)), random.choice(["point", "comma"])
    spell_date = random.choice([*DATES, *[ORDERED_DATES[order]] * 3])
    grouped, case = random.random() < 0.5, random.choice([str, str.upper, str.title])
    repeats = len(set(headings)) < len(headings)
    kind = random.choice(["text"] * 4 + ["workbook"] + ["parquet"] * (not repeats))

    def spelt(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return spell_date(date.fromisoformat(cell))
        if not (number := re.fullmatch(r"(-?\d+)(\.\d+)?(%?)", cell)):
            return cell
        if kind != "text":
            return cell if number[3] or kind == "parquet" else float(cell)
        if grouped and abs(int(number[1])) >= 1000:
            cell = f"{int(number[1]):,}{number[2] or ''}{number[3]}"
        return cell.translate(str.maketrans(",.", ".,")) if decimal == "comma" else cell

    body = [
        [cell if name in CODES else spelt(cell) for name, cell in zip(headings, row, strict=True)]
        for row in rows
    ]
    top = [case(name) if name[:1].isalpha() else spelt(name) for name in headings]
    if kind == "parquet":
        pl.DataFrame(body, top, orient="row").write_parquet(file := io.BytesIO())
        data = file.getvalue()
    else:
        encoding = random.choice(list(ENCODINGS))
        title = [[ENCODINGS[encoding]], []] * random.randrange(2)
        footer = [[], ["Source: the desk"]] * random.randrange(2)
        lines = [*title, top, body[0], *[[]] * random.randrange(2), *body[1:], *footer]
        text = _text(lines, random.choice(",;\t" if decimal == "point" else ";\t"), random)
        data = text.encode(encoding) if kind == "text" else _workbook(lines)
    return random.choice(PACKERS)(data), {"dates": order, "decimal": decimal}


def _text(lines, separator, random):
    trailing = [""] * random.randrange(2)
    csv.writer(
        text := io.StringIO(),
        delimiter=separator,
        lineterminator=random.choice(["\n", "\r\n"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(line + trailing for line in lines)
    return text.getvalue()


def _workbook(lines):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(lines):
            sheet.write_row(number, 0, line)
    return file.getvalue()
