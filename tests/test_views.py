"""The shortcuts through string views must agree with plain operations on the text."""

import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from multitrait_nb.io import views
from multitrait_nb.io.cells import MISSING
from multitrait_nb.io.keys import id_codes
from multitrait_nb.io.spill import load_frame, save_frame

CELLS = st.none() | st.sampled_from(["A", "N", "ACGTACGTACGT", *MISSING]) | st.text("ACé", max_size=16)
IDS = st.none() | st.from_regex(r"([rR][sS]?)?[12]{0,12}([:_é-][0-9A]{0,3})?", fullmatch=True)


@st.composite
def columns(draw):
    """Sliced, in several chunks, and with nulls that still have text under them."""
    column = pl.concat(pl.Series(draw(st.lists(CELLS, min_size=1)), dtype=pl.String) for _ in range(2))
    column = column.rechunk() if draw(st.booleans()) else column
    hidden = draw(st.lists(st.booleans(), min_size=len(column), max_size=len(column)))
    return pl.select(pl.when(~pl.Series(hidden)).then(column)).to_series()[draw(st.integers(0, 2)) :]


@settings(max_examples=200)
@given(columns())
def test_a_dictionary_gives_its_column_back_and_spellings_are_found(column):
    with mock.patch.object(views, "COMPILED_ROWS", 0):
        values, codes = views.dictionary(column)
        assert values.gather(codes).to_list() == column.to_list()
        assert views.holds_any(column, MISSING) == any(cell in MISSING for cell in column)


@settings(max_examples=200)
@given(st.lists(IDS, min_size=1))
def test_ids_have_the_code_of_their_bare_form(ids):
    bare = [name and re.sub(r"^(?i:rs)([0-9]+)([:_].*)?$", r"rs\1", name) for name in ids]
    codes = id_codes(pl.Series(ids, dtype=pl.String))
    assert codes.equals(id_codes(pl.Series(bare, dtype=pl.String))) and codes.n_unique() == len(set(bare))
    assert codes.sign().to_list() == [0 if name is None else 1 if name[:2] == "rs" else -1 for name in bare]


@given(st.sampled_from([0, 5, 20_000]), st.sampled_from([3, 255, 256, 300, 9_000]), st.integers(0, 99))
def test_a_saved_frame_comes_back_in_any_part(rows, alleles, seed):
    rng = np.random.default_rng(seed)
    spellings = pl.Series([None, *(f"A{number:b}" for number in range(alleles - 1))])
    frame = pl.DataFrame(
        {"effect_allele": spellings.gather(rng.integers(0, alleles, rows)), "z": rng.normal(size=rows)}
    ).with_columns(other_allele=pl.lit(None, pl.String), id=pl.col("z").cast(pl.String))
    with tempfile.TemporaryDirectory() as folder:
        save_frame(frame, path := Path(folder, "frame"))
        for part in slice(None), slice(rows // 3, rows // 2), np.flatnonzero(rng.random(rows) < 0.1):
            assert_frame_equal(load_frame(path, rows=part), frame[part], check_exact=True)
