"""The names that a user chooses between. Importing them costs nothing."""

from typing import Literal, TypeAlias

MethodName: TypeAlias = Literal[
    "span",
    "beta",
    "beta-plus",
    "tims",
    "strategy",
    "delta-gamma",
    "delta-gamma-diagonal",
    "sector",
    "simulation",
]
Level: TypeAlias = Literal["clearing", "maintenance", "initial"]
AccountType: TypeAlias = Literal["speculator", "hedger", "member"]

SKIP_UNKNOWN = "skip_unknown=True"
"""How errors name that option. The command line puts its own spelling in."""

CRISES = {
    "earthquake-1999": "1999-09-20:1999-09-30",
    "sars-2003": "2003-03-13:2003-07-04",
    "lehman-2008": "2008-09-18:2008-11-17",
}
"""The windows that Huang and Lieu replay."""
