"""Showing results in Jupyter."""

from typing import Any


def attach(*classes: type[Any]) -> None:
    """Make results of these classes display as tables, without their layer importing reports."""
    for cls in classes:
        cls._repr_html_ = _repr_html_


def _repr_html_(result: Any) -> str:
    # Only a notebook waits for these.
    from issuant.api.views import view_of
    from issuant.reports.pages.tables import notebook_tables

    return notebook_tables(view_of(result).tables(), result.warnings)
