"""Keeping each member's worst scenario, and each scenario's two worst members."""

import numpy as np
import polars as pl

from issuant.numerics.arrays import Floats

MEASURES = pl.Schema(
    {"margin": pl.Float64, "loss": pl.Float64, "breaches": pl.Int64, "beyond_margin": pl.Float64}
)
_LARGEST = {"cover_1": pl.Float64, "cover_2": pl.Float64, "largest": pl.String, "second": pl.String}


class Tally:
    """One method's scenarios."""

    def __init__(self, members: pl.Series) -> None:
        self._members, self._rows = members, list[tuple[object, ...]]()
        self._names: list[str] = []
        self._worst = np.full((len(MEASURES), len(members)), -np.inf)
        self._worst_scenario = np.zeros(len(members), dtype=np.int64)

    def add(self, scenario: str, measures: Floats) -> None:
        """Take a scenario's `[measure, member]`."""
        (_, loss, _, beyond), (_, most_lost, _, most_beyond) = measures, self._worst
        worse = (beyond > most_beyond) | ((beyond == most_beyond) & (loss > most_lost))
        self._worst[:, worse], self._worst_scenario[worse] = measures[:, worse], len(self._names)
        self._names.append(scenario)
        two = np.argsort(-beyond, kind="stable")[:2]
        names = [*(self._members[int(n)] for n in two if beyond[n] > 0), None, None]
        self._rows.append((*measures.sum(axis=1), beyond.max(), beyond[two].sum(), *names[:2]))

    def scenarios(self) -> pl.DataFrame:
        """Return each scenario's sums, and the funds that it alone would call for."""
        floats = dict.fromkeys(MEASURES, pl.Float64)
        return pl.DataFrame(self._rows, floats | _LARGEST, orient="row").cast(MEASURES)

    def members(self) -> pl.DataFrame:
        """Return each member's worst scenario: by the loss beyond margin, then by the loss."""
        worst = pl.DataFrame(dict(zip(MEASURES, self._worst, strict=True))).cast(MEASURES)
        return worst.insert_column(0, pl.Series("scenario", self._names)[self._worst_scenario])


def funds(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Return one method's default funds. Two members must fail in the same scenario."""

    def at_worst(fund: str, column: str) -> pl.Expr:
        return pl.when(pl.max(fund) > 0).then(pl.col(column).get(pl.col(fund).arg_max()))

    return scenarios.select(
        pl.first("method"),
        scenarios=pl.len().cast(pl.Int64),
        margin=pl.lit(scenarios["margin"].to_numpy().mean()),
        breaches=pl.sum("breaches"),
        cover_1=pl.max("cover_1"),
        cover_1_scenario=at_worst("cover_1", "scenario"),
        cover_1_member=at_worst("cover_1", "largest"),
        cover_2=pl.max("cover_2"),
        cover_2_scenario=at_worst("cover_2", "scenario"),
        cover_2_largest=at_worst("cover_2", "largest"),
        cover_2_second=at_worst("cover_2", "second"),
    )
