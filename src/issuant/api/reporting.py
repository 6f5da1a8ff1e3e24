"""Writing a result as a page or a workbook."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import issuant
from issuant.api.inputs import Inputs
from issuant.api.views import view_of
from issuant.desk.result import BookValuation
from issuant.errors import InputError
from issuant.files.documents import PathLike, Source
from issuant.files.fingerprints import fingerprint
from issuant.files.output import PAGE_ENDINGS, check_path, write_text, write_workbook
from issuant.files.text import noting_reads
from issuant.pricing.solving import Solution
from issuant.pricing.sweeping import Sweep
from issuant.pricing.valuation import Valuation
from issuant.reports.provenance import InputFile, Provenance
from issuant.reports.sheets import about_sheet


def report(
    result: object,
    path: PathLike,
    *,
    trade: Source | None = None,
    market: Source | None = None,
    overrides: Mapping[str, object] | None = None,
) -> None:
    """Write a result as a page with charts, or as a workbook with a sheet for each table.

    Args:
        result: What `price`, `margin` or another of Issuant's functions returned.
        path: Ends in `.html` or `.xlsx`.
        trade: With `market` and `overrides`, what `price` or `solve` was given. The page then
            draws paths, and lists these inputs.
        market: As above.
        overrides: As above.

    Raises:
        InputError: If the file cannot be written, or the market is not the result's.
    """
    path = Path(path)
    check_path(path, (*PAGE_ENDINGS, ".xlsx"))
    if (trade is None) != (market is None):
        raise InputError("give both the trade and the market, or neither")
    seed = _seed_of(result)
    with noting_reads([path]) as read:
        inputs = None if trade is None or market is None else Inputs.open(trade, market, overrides)
        changes = [f"{key}={value}" for key, value in (overrides or {}).items()]
        if path.suffix.lower() == ".xlsx":
            save_workbook(result, path, provenance_of(read, seed, overrides=changes))
        else:
            write_text(page_of(result, inputs, read, seed, overrides=changes), path)


def provenance_of(
    files: Iterable[Path],
    seed: int | None,
    command: str | None = None,
    overrides: Sequence[str] = (),
) -> Provenance:
    """Identify this version, and each file once."""
    found = [InputFile(str(file), *fingerprint(file)) for file in dict.fromkeys(files)]
    return Provenance(issuant.__version__, command, seed, overrides, found)


def page_of(
    result: Any,
    inputs: Inputs | None,
    files: Sequence[Path],
    seed: int | None,
    command: str | None = None,
    overrides: Sequence[str] = (),
) -> str:
    """Return a page's text. `files` is listed last, as it grows with what the charts read."""
    from issuant.reports.pages.html import render_page  # A workbook needs no Jinja2 or Plotly.

    view = view_of(result, inputs, seed or 0)
    content = view.content()
    provenance = provenance_of(files, seed, command, overrides)
    return render_page(content, view.tables(), result.warnings, provenance)


def save_workbook(result: Any, path: Path, provenance: Provenance) -> None:
    """Write a result's tables, and last a sheet on where they came from."""
    sheets = view_of(result).sheets()
    write_workbook(sheets | {"about": about_sheet(provenance, result.warnings)}, path)


def _seed_of(result: object) -> int | None:
    """Return the seed, if the result records one."""
    valuations: Iterable[Valuation | None] = ()
    match result:
        case Valuation():
            valuations = [result]
        case Solution():
            valuations = [result.valuation]
        case Sweep():
            valuations = result.bases
        case BookValuation():
            valuations = (holding.valuation for holding in result.holdings)
    return next((own.seed for own in valuations if own and own.seed is not None), None)
