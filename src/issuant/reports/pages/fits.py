"""The charts of a calibration."""

from collections.abc import Collection

import polars as pl

from issuant.calibration.result import Fit
from issuant.reports.pages.parts import Chart, Content, Panel
from issuant.reports.pages.traces import axis, colour, dots, line

_MOST_PANELS, _FEWEST_EXPIRIES, _MOST_HEADLINES = 24, 3, 6


def calibration_content(fits: Collection[Fit]) -> Content:
    """Return each underlying's market and fitted smiles."""
    headlines = {
        f"{fit.underlying}: RMS miss, volatility points": f"{100 * fit.volatility_rmse:.3f}"
        for fit in list(fits)[:_MOST_HEADLINES]
    }
    headlines["Quotes"] = f"{sum(fit.quotes.height for fit in fits):,}"
    most = max(_MOST_PANELS // len(fits), _FEWEST_EXPIRIES)
    title = f"Calibration of {next(iter(fits)).model}"
    return Content(title, headlines, [_smiles(fit, most) for fit in fits])


def _smiles(fit: Fit, most: int) -> Chart:
    smiles = fit.quotes.sort("expiry", "strike").partition_by("expiry")
    count = min(len(smiles), most)
    shown = [smiles[n * (len(smiles) - 1) // max(count - 1, 1)] for n in range(count)]
    note = "Implied volatility against strike, by expiry. "
    note += f"{count} of the {len(smiles):,} expiries are drawn." * (count < len(smiles))
    title = f"{fit.underlying}: market against fitted smiles"
    return Chart(title, [_smile(smile, fit.model) for smile in shown], note, abreast=3)


def _smile(quotes: pl.DataFrame, model: str) -> Panel:
    strikes, size = quotes["strike"], 7 if quotes.height < 30 else 4
    traces = [
        dots("Market", strikes, quotes["market_volatility"], colour(1), size=size),
        line(f"Fitted {model}", strikes, quotes["model_volatility"], colour(0)),
    ]
    return Panel(traces, str(quotes["expiry"][0]), y=axis(tickformat=".1~%"), height=190)
