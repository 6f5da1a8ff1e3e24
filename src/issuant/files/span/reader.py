"""Telling the two layouts apart."""

import io
from pathlib import Path

from issuant.clearing.span.parameters import SpanParameters
from issuant.errors import InputError
from issuant.files.span.common import Wanted
from issuant.files.span.positional import read_positional
from issuant.files.span.xml import read_xml
from issuant.files.text import open_unpacked


def read_span_file(path: Path, wanted: Wanted) -> SpanParameters:
    """Read a SPAN file, packed or not, as a stream."""
    with open_unpacked(path) as raw:
        stream = io.BufferedReader(raw)  # type: ignore[type-var]
        start = stream.peek(64).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")
        try:
            parameters = (read_xml if start.startswith(b"<") else read_positional)(stream, wanted)
            if parameters.contracts.is_empty() or not parameters.commodities:
                raise InputError("has no contracts or no combined commodities; is it complete?")
        except InputError as error:
            error.file = error.file or str(path)
            raise
    return parameters
