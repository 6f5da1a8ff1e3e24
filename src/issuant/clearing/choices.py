"""The names that a user chooses between. Importing them costs nothing."""

from typing import Literal, TypeAlias

MethodName: TypeAlias = Literal["span", "beta", "tims", "strategy"]
Level: TypeAlias = Literal["clearing", "maintenance", "initial"]
AccountType: TypeAlias = Literal["speculator", "hedger", "member"]
