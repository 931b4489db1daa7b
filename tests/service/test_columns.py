"""The quick way from columns to JSON, against the plain one."""

import json

import numpy as np
import pyarrow as pa
import pytest

from app.reports.columns import amounts, json_rows, named, numbers
from app.schemas.base import cents_text

TEXTS = ["L1", "null", "\u2028 \u00fc \U0001f50c", ",\n", '"', "\\", "\x01"]


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("count", [0, 1, 6])
def test_any_text_and_number_comes_back_as_it_was(text, count):
    places = np.array([0, -1, 1, 0, -1, 1])[:count]
    values = np.array([1 / 3, -1.5, 1e-300, np.nan, 2.0**70, 7.0])[:count]
    table = pa.record_batch({"text": named([text, "x"], places), "number": numbers(values)})
    expected = [
        {"text": [text, "x", None][place], "number": None if np.isnan(value) else value}
        for place, value in zip(places, values, strict=True)
    ]
    assert json.loads(json_rows(table)) == table.to_pylist() == expected


@pytest.mark.parametrize("largest", [2**63 - 1, 2**70])
def test_amounts_are_written_as_single_ones_are(largest):
    cents = [0, 1, -1, 10, -99, 100, -12345, 10**17, largest, -largest]
    assert amounts(cents).to_pylist() == [cents_text(each) for each in cents]
