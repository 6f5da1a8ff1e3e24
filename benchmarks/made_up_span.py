"""A made-up SPAN file shaped like NSE's, and made-up positions in it."""

from itertools import combinations
from pathlib import Path

import marginism
import numpy as np
import polars as pl

from issuant.clearing.rulebook import Scan
from issuant.clearing.scenarios import Scenarios
from issuant.models.black_arrays import black_deltas, black_prices

MONTHS = ("20260129", "20260226", "20260326")
_SCENARIOS = Scenarios.span(Scan(volatility=0.04))


def _array(losses: np.ndarray, delta: float) -> str:
    values = "".join(f"<a>{loss:.2f}</a>" for loss in losses * _SCENARIOS.weights)
    return f"<ra><r>1</r>{values}<d>{delta:.4f}</d></ra>"


def _families(number: int, strikes: int) -> str:
    spot, head = 1000.0 + number, f"<pfCode>U{number}</pfCode><currency>INR</currency><cvf>1</cvf>"
    moves = 0.1 * spot * _SCENARIOS.price_moves
    futures = "".join(
        f"<fut><cId>{n}</cId><pe>{month}</pe><p>{spot}</p><d>1</d>{_array(-moves, 1)}</fut>\n"
        for n, month in enumerate(MONTHS)
    )
    strike = np.repeat(1000.0 + 5 * (np.arange(strikes) - strikes // 2), 2)[:, None]
    sign = np.resize([1.0, -1.0], strike.shape)
    series = []
    for n, month in enumerate(MONTHS, 1):
        root = np.sqrt(n / 12)
        prices, deltas = (
            f(sign, spot, strike, 0.3 * root)[:, 0] for f in (black_prices, black_deltas)
        )
        later = black_prices(sign, spot + moves, strike, (0.3 + _SCENARIOS.volatility_moves) * root)
        options = "".join(
            f"<opt><cId>{n}{row:04}</cId><o>{'CP'[row % 2]}</o><k>{strike[row, 0]:.2f}</k>"
            f"<p>{prices[row]:.2f}</p><d>{deltas[row]:.4f}</d><v>0.3</v>"
            f"{_array(prices[row] - later[row], deltas[row])}</opt>\n"
            for row in range(2 * strikes)
        )
        series.append(f"<series><pe>{month}</pe><v>0.3</v><cvf>1</cvf>\n{options}</series>")
    return (
        f"<futPf><pfId>{2 * number}</pfId>{head}{futures}</futPf>\n"
        f"<oopPf><pfId>{2 * number + 1}</pfId>{head}{''.join(series)}</oopPf>\n"
    )


def _commodity(number: int) -> str:
    links = "".join(
        f"<pfLink><exch>MU</exch><pfId>{2 * number + n}</pfId><sc>1</sc></pfLink>" for n in (0, 1)
    )
    spreads = "".join(
        f"<dSpread><spread>{n}</spread><chargeMeth>F</chargeMeth>"
        f"<rate><r>1</r><val>{10 + 3 * n}</val></rate>"
        + "".join(
            f"<pLeg><cc>U{number}</cc><pe>{month}</pe><rs>{side}</rs><i>1</i></pLeg>"
            for month, side in zip(pair, "AB", strict=True)
        )
        + "</dSpread>"
        for n, pair in enumerate(combinations(MONTHS, 2), 1)
    )
    return f"<ccDef><cc>U{number}</cc><currency>INR</currency>{links}{spreads}</ccDef>\n"


def write_span_file(path: Path, commodities: int, strikes: int) -> None:
    """Write 3 futures and 6 x `strikes` options for each commodity."""
    path.write_text(
        "<spanFile><fileFormat>4.00</fileFormat><pointInTime><date>20260115</date><isSetl>1</isSetl>"
        "<clearingOrg><ec>MU</ec><name>Made up</name><exchange><exch>MU</exch>\n"
        + "".join(_families(number, strikes) for number in range(commodities))
        + "</exchange>"
        + "".join(map(_commodity, range(commodities)))
        + "</clearingOrg></pointInTime></spanFile>\n"
    )


def positions(accounts: int, commodities: int, strikes: int, seed: int = 0) -> pl.DataFrame:
    """Give each account five positions, on one or two neighbouring commodities."""
    random, count = np.random.default_rng(seed), 5 * accounts
    home = np.repeat(random.integers(commodities, size=accounts), 5)
    kind = random.choice(3, count, p=[0.2, 0.4, 0.4])
    strike = 1000.0 + 5 * (random.integers(strikes, size=count) - strikes // 2)
    return pl.select(
        account=pl.format("A{}", pl.Series(np.arange(count) // 5)),
        product=pl.format("U{}", pl.Series((home + random.integers(2, size=count)) % commodities)),
        month=pl.Series(MONTHS).gather(random.integers(3, size=count)),
        right=pl.Series([None, "C", "P"]).gather(kind),
        strike=pl.Series(np.where(kind, strike, np.nan), nan_to_null=True),
        quantity=pl.Series(random.integers(1, 500, size=count) * random.choice([-1, 1], count)),
    )


def for_marginism(frame: pl.DataFrame) -> list[list[marginism.Position]]:
    """Return each account's positions as that package takes them."""
    held = [
        marginism.Position(product, right or "FUT", quantity, month, strike or 0.0)
        for _, product, month, right, strike, quantity in frame.iter_rows()
    ]
    return [held[first : first + 5] for first in range(0, len(held), 5)]
