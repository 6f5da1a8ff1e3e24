"""SPAN's XML layout: the stream of elements, put together into parameters."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl
from lxml import etree

from issuant.clearing.span.parameters import SpanParameters
from issuant.errors import InputError
from issuant.files.span import xml_rules
from issuant.files.span.common import (
    CONTRACT_COLUMNS,
    NO_PRICE,
    NO_SCALING,
    OTHER_VALUATION,
    SCALED_UP,
    VALUATIONS,
    Wanted,
    business_date,
)
from issuant.files.span.xml_contracts import FAMILIES, Families
from issuant.files.span.xml_elements import Element, flag, number, text


def read_xml(stream: IO[bytes], wanted: Wanted) -> SpanParameters:
    """Read a .spn file. Each product family is let go once it is read; the rules are kept."""
    families, organisations = Families(), []
    for element in _elements(stream):
        if element.tag == "clearingOrg":
            organisations.append(element)
        else:
            families.add(element)
            element.clear()
    if len(organisations) != 1:
        cause = "Issuant reads one clearing organisation at one point in time"
        raise InputError(f"has {len(organisations)} clearingOrg elements; {cause}")
    (organisation,) = organisations
    contracts, arrays = families.contracts()
    links = xml_rules.links(organisation)
    contracts = contracts.join(links, ["exchange", "family"], "left", maintain_order="left")
    sets = contracts.group_by("underlying").agg(pl.col("rate_set").drop_nulls().unique())
    rules = xml_rules.Rules(organisation, wanted, dict(sets.rows()))

    base = pl.col("underlying").replace_strict(rules.base_sets, default=1, return_dtype=pl.Int64)
    contracts = contracts.with_row_index("row").with_columns(
        chosen=(pl.col("rate_set") == base).fill_null(False)
    )
    if not contracts["chosen"].all() or contracts["serial"].is_duplicated().any():
        contracts = contracts.sort("chosen", descending=True, maintain_order=True)
        contracts = contracts.unique("serial", keep="first", maintain_order=True)
    currencies = {code: commodity.currency for code, commodity in rules.commodities.items()}
    return SpanParameters(
        date=business_date(text(organisation.getparent(), "date")),
        contracts=_finished(contracts, currencies),
        arrays=np.nan_to_num(arrays[contracts["row"].to_numpy()]),
        commodities=rules.commodities,
        offsets=rules.offsets(),
        conversions={
            (text(rate, "fromCur"), text(rate, "toCur")): number(rate, "factor", least=0)
            for rate in organisation.iterfind("curConv")
        },
        account_type=rules.account_type,
        is_gross=not flag(organisation, "isNetMargin", default=True),
    )


def _elements(stream: IO[bytes]) -> Iterator[Element]:
    events = etree.iterparse(
        stream,
        tag=(*FAMILIES, "clearingOrg"),
        resolve_entities=False,
        no_network=True,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        for _, element in events:
            if element.getroottree().docinfo.doctype:
                raise InputError("has a DOCTYPE, which no SPAN file needs; remove it")
            yield element
    except etree.XMLSyntaxError as error:
        raise InputError(f"is not well-formed XML: {error.msg}") from None


def _finished(contracts: pl.DataFrame, currencies: dict[str, str]) -> pl.DataFrame:
    own, link = pl.col("scaling"), pl.col("link_scaling").fill_null(1)
    scaling, is_option = pl.when(own != 1).then(own).otherwise(link), pl.col("right") != ""
    premium = is_option & (pl.col("valuation") != "FUT")
    problem = pl.coalesce(
        "problem",
        pl.when(~pl.col("chosen")).then(
            pl.lit("the SPAN file gives it no risk array at this level")
        ),
        pl.when(pl.col("settlement").is_null()).then(pl.lit(NO_PRICE)),
        pl.when(premium, pl.col("value_factor").fill_null(0) <= 0).then(
            pl.lit("the SPAN file gives it no cvf")
        ),
        pl.when(is_option, ~pl.col("valuation").is_in(VALUATIONS)).then(pl.lit(OTHER_VALUATION)),
        pl.when(own * link == 0).then(pl.lit(NO_SCALING)),
        pl.when(own != 1, link != 1, own != link).then(
            pl.lit(
                "its delta scaling differs from its family's, and Issuant cannot tell which holds"
            )
        ),
        pl.when(pl.col("links") > 1).then(pl.lit("its family is in several combined commodities")),
    )
    of_commodity = pl.col("underlying").replace_strict(
        currencies, default="", return_dtype=pl.String
    )
    return contracts.with_columns(
        pl.col("underlying").fill_null(""),
        currency=pl.coalesce("currency", of_commodity),
        delta=(pl.col("delta") * scaling).fill_null(0),
        option_value=(pl.col("settlement") * pl.col("value_factor") * premium).fill_null(0),
        problem=problem,
        caution=pl.coalesce("caution", pl.when(is_option, scaling > 1).then(pl.lit(SCALED_UP))),
    ).select(CONTRACT_COLUMNS.names())
