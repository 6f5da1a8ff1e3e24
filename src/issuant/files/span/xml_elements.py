"""Reading single values from SPAN's XML."""

import math
from typing import TypeAlias

from lxml import etree

from issuant.errors import InputError
from issuant.market.terms import shown

Element: TypeAlias = etree._Element
LARGEST = 1e15
_SMALLEST = 1e-100  # Dividing by anything less could overflow.


def fault(element: Element, cause: str) -> InputError:
    """Return an error about an element."""
    line = element.sourceline
    return InputError(cause, f"<{element.tag}>", line=line if isinstance(line, int) else None)


def text(element: Element | None, child: str) -> str:
    """Return a child's text, or empty text if there is no such child."""
    return "" if element is None else (element.findtext(child) or "").strip()


def flag(element: Element, child: str, default: bool = False) -> bool:
    """Return a child's truth."""
    given = text(element, child).lower()
    return given in ("1", "true", "y") if given else default


def to_number(element: Element, name: str, given: str, least: float = -LARGEST) -> float:
    """Read the text of `element`'s child `name` as a finite number."""
    try:
        value = float(given)
    except ValueError:
        value = math.nan
    if not least <= value <= LARGEST:
        kind = "a number" if least == -LARGEST else f"a number from {least:g} up"
        raise fault(element, f"<{name}> must be {kind}, not {shown(given)}")
    if 0 < abs(value) < _SMALLEST:
        raise fault(element, f"<{name}> must be 0 or at least {_SMALLEST:g}, not {shown(given)}")
    return value


def number(
    element: Element, child: str, default: float | None = None, least: float = -LARGEST
) -> float:
    """Return a child's number. Without a default, the child must be there."""
    given = text(element, child)
    return to_number(element, child, given, least) if given or default is None else default


def optional_number(element: Element, child: str, default: float | None = None) -> float | None:
    """Return a child's number, or `default`."""
    given = text(element, child)
    return to_number(element, child, given) if given else default
