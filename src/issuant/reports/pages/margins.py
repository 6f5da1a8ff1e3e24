"""The charts of a day's margins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from issuant.clearing.result import Margins
from issuant.reports.pages.parts import Chart, Content, Panel
from issuant.reports.pages.traces import axis, colour, cut, line, ranking
from issuant.reports.wide import count, holder, money

_MOST_ACCOUNTS, _MOST_UNDERLYINGS, _BINS = 10, 4, 40
_FEWEST_FOR_SPREAD = 100


@dataclass(frozen=True)
class AccountLosses:
    """One account's loss in each of a method's scenarios, by what is scanned on its own."""

    holder: str
    method: str
    scenarios: Sequence[str]
    losses: Mapping[str, Sequence[float]]


def margins_content(result: Margins, scanned: Sequence[AccountLosses]) -> Content:
    """Return the methods compared and one account's scenarios, at one size for any book."""
    headlines = {"Accounts": count(result.totals["accounts"][0])}
    for method, margin in result.totals.select("method", "margin").rows():
        headlines[f"{method}, {result.currency}"] = money(margin)
    title = f"Margin on {result.date} at the {result.level} level"
    charts = [*_comparisons(result), *(_losses(own, result) for own in scanned if own.losses)]
    return Content(title, headlines, charts)


def _comparisons(result: Margins) -> Iterator[Chart]:
    methods, currency = result.methods, result.currency
    if len(methods) > 1:
        totals = {"Margin": result.totals["margin"], "Risk": result.totals["risk"]}
        note = "An account's margin is its risk less its net option value, and at least 0."
        yield Chart("The methods compared", [ranking(methods, totals, currency)], note)
    margins = result.accounts["margin"].to_numpy().reshape(-1, len(methods))
    largest = np.argsort(-margins[:, 0], kind="stable")[:_MOST_ACCOUNTS]
    names = result.accounts[largest * len(methods)].select("member", "account").rows()
    series = {str(method): margins[largest, n] for n, method in enumerate(methods)}
    yield Chart(
        "Margin by account",
        [ranking([holder(*name) for name in names], series, currency)],
        cut(len(largest), len(margins), f"accounts under {methods[0]}"),
    )
    if len(margins) >= _FEWEST_FOR_SPREAD and (positive := margins[margins > 0]).size:
        edges = np.geomspace(max(positive.min(), positive.max() / 1e8), positive.max(), _BINS + 1)
        edges[[0, -1]] *= 0.99, 1.01
        middles = np.sqrt(edges[1:] * edges[:-1])
        traces = [
            line(method, middles, np.histogram(margins[:, n], edges)[0].tolist(), colour(n))
            for n, method in enumerate(methods)
        ]
        panel = Panel(traces, x=axis(currency, type="log", dtick=1), y=axis("Accounts"))
        yield Chart("Accounts by size of margin", [panel], "Those with next to none are left out.")
    if result.what_if is not None:
        yield _what_if(result.what_if.filter(method=methods[0]), currency)


def _what_if(changes: pl.DataFrame, currency: str) -> Chart:
    most = changes.sort(pl.col("change").abs(), descending=True, maintain_order=True)
    most = most.head(_MOST_ACCOUNTS)
    names = [holder(*name) for name in most.select("member", "account").rows()]
    panel = ranking(names, {"Before": most["before"], "After": most["after"]}, currency)
    note = cut(most.height, changes.height, "changes")
    return Chart("Margin before and after the trades", [panel], note)


def _losses(own: AccountLosses, result: Margins) -> Chart:
    worst = sorted(own.losses, key=lambda name: -max(own.losses[name]))[:_MOST_UNDERLYINGS]
    panel = ranking(own.scenarios, {name: own.losses[name] for name in worst}, result.currency)
    note = "Above 0 is a loss. " + cut(len(worst), len(own.losses), "underlyings", "worst")
    if not result.explanations:
        note += " This account has the largest margin; --explain chooses another."
    subject = f" on {worst[0]}" if len(worst) == 1 else ""
    return Chart(f"Scenario losses of {own.holder}{subject} under {own.method}", [panel], note)
