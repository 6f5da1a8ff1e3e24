"""The charts of a stress test."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from issuant.clearing.stress.result import Stress
from issuant.reports.pages.parts import Chart, Content, Panel
from issuant.reports.pages.traces import axis, colour, cut, dots, ranking
from issuant.reports.wide import count, money

_MOST_BARS = 10


def stress_content(result: Stress) -> Content:
    """Return the default funds, and the scenarios and members that call for them."""
    headlines = {"Scenarios": count(result.summary["scenarios"][0])}
    for method, fund in result.summary.select("method", "cover_2").rows():
        headlines[f"Fund for two members under {method}, {result.currency}"] = money(fund)
    return Content(f"Stress test of {result.date}", headlines, list(_charts(result)))


def _charts(result: Stress) -> Iterator[Chart]:
    funds = {"Largest member": result.summary["cover_1"], "Largest two": result.summary["cover_2"]}
    yield Chart("Default fund", [ranking(result.methods, funds, result.currency)])
    yield _worst("Loss beyond margin, by scenario", result, result.scenarios, "scenario")
    yield _worst("Each member's worst loss beyond margin", result, result.members, "member")
    moved = result.scenarios.drop_nulls("index_move")
    if moved.height > _MOST_BARS * len(result.methods):
        traces = [
            dots(own["method"][0], own["index_move"], own["beyond_margin"], colour(number), size=5)
            | {"hovertext": list(own["scenario"])}
            for number, own in enumerate(moved.partition_by("method"))
        ]
        panel = Panel(traces, x=axis("Index", tickformat=".1~%"), y=axis(result.currency))
        yield Chart("Loss beyond margin against the index's move", [panel])


def _worst(title: str, result: Stress, frame: pl.DataFrame, kind: str) -> Chart:
    beyond, losses = (
        frame[name].to_numpy().reshape(-1, len(result.methods))
        for name in ("beyond_margin", "loss")
    )
    worst = np.lexsort([-losses[:, 0], -beyond.max(axis=1)])[:_MOST_BARS]
    names = list(frame[kind].gather(worst * len(result.methods)))
    series = {str(method): beyond[worst, number] for number, method in enumerate(result.methods)}
    note = cut(len(worst), len(beyond), f"{kind}s", "worst")
    return Chart(title, [ranking(names, series, result.currency)], note)
