"""A damaged SPAN file gives a finite margin or Issuant's own error."""

import math
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import issuant
from tests.span_support import File, error_of, swap, table
from tests.test_any_input import SEEDED
from tests.test_span_positional import TEXT as POSITIONAL
from tests.test_span_xml import TEXT as XML

pytestmark = pytest.mark.filterwarnings("ignore::issuant.IssuantWarning")
BOOK = table({"XO 202603 C 100": -1}, {"X 202601": 2, "X 202602": -1, "Y 202601": -1})
VALUES = st.sampled_from(
    ["", "0", "-1", "1.5", "1e15", "1e-99", "1e-320", "nan", "202613", "Y", "B", "²", "<", "&x;"]
)


@st.composite
def damaged_xml(draw):
    """Change, drop or repeat some elements, each kind as likely as any other."""
    text = XML
    for _ in range(draw(st.integers(1, 3))):
        name = draw(st.sampled_from(sorted(set(re.findall(r"<(\w+)>", XML)))))
        if found := list(re.finditer(f"<{name}>.*?</{name}>", text, re.DOTALL)):
            old = draw(st.sampled_from(found))
            new = draw(st.sampled_from([f"<{name}>{draw(VALUES)}</{name}>", "", old[0] * 2]))
            text = text[: old.start()] + new + text[old.end() :]
    return text


@st.composite
def damaged_positional(draw):
    """Overwrite, cut or repeat some records."""
    lines = POSITIONAL.splitlines()
    for _ in range(draw(st.integers(1, 3))):
        line = lines[row := draw(st.integers(0, len(lines) - 1))]
        start = draw(st.integers(0, len(line)))
        new = draw(st.sampled_from("09 -+YB²\0")) * draw(st.integers(1, 7))
        overwritten = line[:start] + new + line[start + len(new) :]
        lines[row] = draw(st.sampled_from([overwritten, line[:start], f"{line}\n{overwritten}"]))
    return "\n".join(lines).encode("latin-1")


@pytest.mark.parametrize("files", [damaged_xml(), damaged_positional()], ids=["xml", "positional"])
@settings(SEEDED, max_examples=25)
@given(data=st.data())
def test_any_damage(tmp_path_factory, files, data):
    with suppress(issuant.IssuantError):
        day = File(tmp_path_factory.getbasetemp(), data.draw(files)).day
        assert math.isfinite(day.margin(BOOK, skip_unknown=True).margin)


def test_a_delta_too_small_to_divide_by(tmp_path):
    assert "<d> must be 0 or at least" in error_of(tmp_path, swap(XML, "<d>1<", "<d>1e-320<"))
