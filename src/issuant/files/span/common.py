"""What the two SPAN readers share."""

import re
from dataclasses import dataclass
from datetime import date

import polars as pl

from issuant.clearing.choices import AccountType, Level
from issuant.errors import InputError

CONTRACT_COLUMNS = pl.Schema(
    dict.fromkeys(["exchange", "product", "month", "right"], pl.String)
    | {"strike": pl.Float64}
    | dict.fromkeys(["underlying", "period", "currency", "problem", "caution"], pl.String)
    | dict.fromkeys(["settlement", "option_value", "delta"], pl.Float64)
)
NO_PRICE = "the SPAN file gives it no price"
NO_SCALING = "the SPAN file scales its delta by 0"
NO_TARGET = "a scanning-based spread without a target"
SCALED_UP = "the SPAN file scales the delta up, but the short option minimum is not scaled with it"
VALUATIONS = ("", "FUT", "EQTY")
OTHER_VALUATION = (
    "it has a valuation method other than FUT and EQTY, which Issuant does not implement"
)
NO_INITIAL_RATIO = "the SPAN file gives no initial level, so the maintenance level stands for it"


@dataclass(frozen=True)
class Wanted:
    """Which of a file's sets of rates to read."""

    level: Level
    account_type: AccountType | None


def business_date(text: str) -> date:
    """Read YYYYMMDD."""
    try:
        return date.fromisoformat(text if re.fullmatch(r"[0-9]{8}", text) else "")
    except ValueError:
        raise InputError(f"the business date must be like 20260115, not {text!r}") from None


def period(text: str) -> str:
    """Return a period without its fillers: zeros stand for no day, or for no period at all."""
    text = text.strip()
    month, rest = text[:6], text[6:].strip()
    return "" if not text.strip("0 ") else month + (rest if rest.strip("0") else "")


def tidy_strike(strike: pl.Expr) -> pl.Expr:
    """Round a strike that was put together from digits to the number that a user would type."""
    return strike.round(9).cast(pl.String).cast(pl.Float64) + 0.0
