"""SPAN's expanded unpacked positional layout (.pa2): the stream of records, put together."""

import io
from typing import IO

from issuant.clearing.span.parameters import SpanParameters
from issuant.errors import InputError
from issuant.files.span.common import Wanted
from issuant.files.span.positional_contracts import Contracts
from issuant.files.span.positional_fields import Line
from issuant.files.span.positional_rules import Rules


def read_positional(stream: IO[bytes], wanted: Wanted) -> SpanParameters:
    """Read a .pa2 file. Records may come in any order, and unknown types are skipped."""
    rules, contracts = Rules(), Contracts()
    readers = rules.readers | contracts.readers
    with io.TextIOWrapper(stream, "latin-1") as lines:
        for number, text in enumerate(lines, 1):
            text = text.rstrip("\n").removeprefix("\xef\xbb\xbf")
            if text[:2] in Contracts.ARRAY_TYPES:
                contracts.add_array_line(number, text)
            elif reader := readers.get(text[:2].rstrip()):
                reader(Line(number, text))
    if rules.header is None:
        raise InputError("is not a SPAN file: it is not XML, and has no header record of type 0")
    frame, arrays = contracts.finish(rules.members)
    return SpanParameters(
        date=rules.header.date,
        contracts=frame,
        arrays=arrays,
        commodities=rules.commodities(wanted),
        offsets=rules.offsets(),
        conversions=rules.conversions,
        account_type=wanted.account_type or "speculator",
        is_gross=rules.header.is_gross,
    )
