"""Which tables, charts and sheets belong to each kind of result."""

from collections.abc import Callable
from dataclasses import dataclass

from rich.console import RenderableType

from issuant.api.calibration import Calibration
from issuant.api.inputs import ROOTS, Inputs
from issuant.api.pictures import pictures_of, scenario_losses
from issuant.clearing.backtest.result import Backtest
from issuant.clearing.result import Margins
from issuant.clearing.stress.result import Stress
from issuant.desk.result import BookValuation
from issuant.errors import InputError
from issuant.files.overrides import split_paths
from issuant.hedging.result import Hedges
from issuant.pricing.solving import Solution
from issuant.pricing.sweeping import Sweep
from issuant.pricing.valuation import Valuation
from issuant.reports import sheets
from issuant.reports.backtests import show_backtest
from issuant.reports.books import show_book
from issuant.reports.calibration import show_calibration
from issuant.reports.hedges import show_hedges
from issuant.reports.margins import show_margins
from issuant.reports.pages.backtests import backtest_content
from issuant.reports.pages.books import book_content
from issuant.reports.pages.fits import calibration_content
from issuant.reports.pages.hedges import hedges_content
from issuant.reports.pages.margins import margins_content
from issuant.reports.pages.parts import Content
from issuant.reports.pages.stresses import stress_content
from issuant.reports.pages.sweeps import sweep_content
from issuant.reports.pages.valuations import solution_content, valuation_content
from issuant.reports.stresses import show_stress
from issuant.reports.sweeps import show_sweep
from issuant.reports.valuation import show_solution, show_valuation


@dataclass(frozen=True)
class View:
    """The ways to look at one result. Each is worked out only if it is asked for."""

    tables: Callable[[], RenderableType]
    content: Callable[[], Content]
    sheets: Callable[[], sheets.Sheets]


def view_of(result: object, inputs: Inputs | None = None, seed: int = 0) -> View:
    """Return a result's views. `inputs` and `seed` serve the charts of one trade's paths."""
    match result:
        case Valuation():
            return View(
                lambda: show_valuation(result, periods=True),
                lambda: valuation_content(result, pictures_of(result, inputs, seed)),
                lambda: sheets.valuation_sheets(result),
            )
        case Solution():
            there = inputs and inputs.changed(split_paths({result.field: result.solution}, ROOTS))
            return View(
                lambda: show_solution(result),
                lambda: solution_content(result, pictures_of(result.valuation, there, seed)),
                lambda: sheets.solution_sheets(result),
            )
        case Sweep():
            return View(
                lambda: show_sweep(result),
                lambda: sweep_content(result),
                lambda: sheets.sweep_sheets(result),
            )
        case BookValuation():
            return View(
                lambda: show_book(result),
                lambda: book_content(result),
                lambda: sheets.book_sheets(result),
            )
        case Calibration():
            fits = result.underlyings.values()
            return View(
                lambda: show_calibration(fits, quotes=False),
                lambda: calibration_content(fits),
                lambda: sheets.calibration_sheets(fits),
            )
        case Hedges():
            return View(
                lambda: show_hedges(result),
                lambda: hedges_content(result),
                lambda: sheets.hedges_sheets(result),
            )
        case Margins():
            return View(
                lambda: show_margins(result, whole=True),
                lambda: margins_content(result, scenario_losses(result)),
                lambda: sheets.margins_sheets(result),
            )
        case Backtest():
            return View(
                lambda: show_backtest(result),
                lambda: backtest_content(result),
                lambda: sheets.backtest_sheets(result),
            )
        case Stress():
            return View(
                lambda: show_stress(result),
                lambda: stress_content(result),
                lambda: sheets.stress_sheets(result),
            )
    cause = f"must be what one of Issuant's functions returned, not a {type(result).__name__}"
    raise InputError(cause, "result")
