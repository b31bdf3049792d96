"""Keeps text from being taken for anything else by a spreadsheet, with an apostrophe."""

import calendar
import re
from typing import Any

import pandas as pd

_MONTH = (
    "(" + "|".join(["sept", *calendar.month_abbr[1:], *calendar.month_name[1:]]) + ")"
)
# What a spreadsheet, pandas or R would take for a formula, number, date, truth value
# or missing value; and what begins with the mark that protects those.
_NOT_TEXT = re.compile(
    r"(\s*[=+\-@#'\"＝＋－＠]|[\t\r\n]).*"
    r"|(?=.*\d)[\d\s.,:/%$€£()+\-et]+([ap]m)?"
    rf"|\d*[\s./-]*{_MONTH}[\s.,/-]*\d[\d\s.,/-]*|\d+[\s./-]*{_MONTH}"
    r"|\s*(true|false|na|n/a|<na>|nan|null|none|inf|infinity)\s*",
    re.IGNORECASE | re.DOTALL,
)
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?")


def protect(value: Any) -> Any:
    """The value, with an apostrophe before it if it is text that would be misread."""
    return (
        f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value
    )


def unprotect(text: str) -> str:
    """The text that `protect` was given. Any other apostrophe stays."""
    return text[1:] if text == protect(text[1:]) else text


def with_text_protected(table: pd.DataFrame, but_numbers: bool = False) -> pd.DataFrame:
    """A copy in which each text and heading is protected, but perhaps not plain numbers."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        values = table[name].astype(object)
        changes = {
            text: text if but_numbers and _NUMBER.fullmatch(text) else protect(text)
            for text in {v for v in values if isinstance(v, str)}
        }
        changed = [changes[v] if isinstance(v, str) else v for v in values]
        table[name] = pd.Series(changed, table.index, object)
    return table.rename(columns=protect)
