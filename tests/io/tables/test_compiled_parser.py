"""The compiled route through regular blocks must give exactly what polars gives."""

from decimal import Decimal

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

import multitrait_nb as mt
from multitrait_nb.io.tables import block_parser as blocks
from multitrait_nb.io.tables.compiled_parser import line_ends, plain_fields

WRITTEN = st.builds(format, st.floats(allow_nan=False), st.sampled_from(["g", ".3f", ".12e", "E", ".17g"]))
NUMBER_LIKE = st.from_regex(r"[-+ ]?[0-9]{0,20}\.?[0-9]{0,4}([eEdD][-+]?[0-9]{0,4})?", fullmatch=True)
CELLS = WRITTEN | NUMBER_LIKE | st.sampled_from(["NA", "nan", "inf", "1,5", "<1e-5", "0x1", "-", "e5"])
TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\t\n"), max_size=30)


@settings(max_examples=400)
@given(
    st.lists(st.tuples(TEXT, CELLS, TEXT), min_size=1, max_size=3), st.sampled_from([pl.Float64, pl.Int64])
)
def test_cells_are_read_as_polars_reads_them_or_not_at_all(rows, kind):
    data = "".join("\t".join(row) + "\n" for row in rows).encode()
    first, cells, last = (pl.Series(column) for column in zip(*rows))
    expected = cells.str.strip_chars().cast(kind, strict=False)
    unreadable = (expected.is_null() & ~cells.str.strip_chars().is_in(["", "NA", "."])).any()
    columns = plain_fields(data, len(rows), "\t", [pl.String, kind, pl.String])
    if columns is None:
        assert unreadable
    else:
        assert columns[0].equals(first) and columns[2].equals(last)
        assert (
            columns[1].fill_nan(None).equals(expected.fill_nan(None))
            if kind == pl.Float64
            else columns[1].equals(expected)
        )


@settings(max_examples=200)
@given(st.data(), st.lists(st.sampled_from([None, pl.String, pl.Float64, pl.Int64]), min_size=1, max_size=7))
def test_columns_of_any_kinds_in_any_order_keep_their_own_cells(data, kinds):
    cells = {
        None: TEXT,
        pl.String: TEXT,
        pl.Float64: st.none() | st.floats(allow_nan=False),
        pl.Int64: st.none() | st.integers(-(2**63), 2**63 - 1),
    }
    rows = data.draw(st.lists(st.tuples(*(cells[kind] for kind in kinds)), min_size=1, max_size=4))
    lines = ("\t".join("NA" if cell is None else str(cell) for cell in row) + "\n" for row in rows)
    columns = plain_fields("".join(lines).encode(), len(rows), "\t", kinds)
    assert [(column.dtype, column.to_list()) for column in columns] == [
        (kind, list(column)) for kind, column in zip(kinds, zip(*rows)) if kind
    ]


def test_long_numbers_are_rounded_correctly_even_beside_a_tie():
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-4, 9, 20_000)
    cells = [repr(value) for value in values.tolist()]
    cells += [f"{(Decimal(value) + Decimal(np.nextafter(value, 0))) / 2:.17e}" for value in values]
    cells += [f"{2**52 + step}.5" for step in range(1000)]
    (column,) = plain_fields("\n".join([*cells, ""]).encode(), len(cells), "\t", [pl.Float64])
    assert column.to_list() == [float(cell) for cell in cells]


@settings(max_examples=200)
@given(st.lists(st.sampled_from([b"\n", b",", b"\xff", b"a" * 7, b"," * 63]), max_size=60).map(b"".join))
def test_lines_and_separators_are_found(data):
    ends, before = line_ends(np.frombuffer(data, np.uint8), ord(","))
    assert ends.tolist() == [at for at, byte in enumerate(data) if byte == 10]
    assert before.tolist() == [data.count(b",", 0, end) for end in ends]


def test_the_real_files_read_the_same_by_both_routes(shared, monkeypatch, recwarn):
    folder = shared / "data/formats"
    names = pl.read_csv(folder / "expected.tsv", separator="\t", infer_schema=False).drop_nulls("z")["file"]
    by_polars = [mt.read_sumstats(folder / name) for name in names]
    taken = []
    monkeypatch.setattr(blocks, "COMPILED_FROM", 0)
    monkeypatch.setattr(
        blocks, "plain_fields", lambda *given: taken.append(plain_fields(*given)) or taken[-1]
    )
    for name, expected in zip(names, by_polars):
        table = mt.read_sumstats(folder / name)
        assert table.equals(expected) and table.attrs == expected.attrs, name
    assert np.mean([columns is not None for columns in taken]) > 0.8


@settings(max_examples=300)
@given(st.from_regex(r"-?[0-9]?\.?[0-9]{0,16}", fullmatch=True) | st.text("-.0123456789/:e", max_size=17))
def test_short_numbers_far_into_a_block_are_read_as_at_its_start(cell):
    for kind in pl.Float64, pl.Int64:
        first, later = (
            plain_fields(f"{lead}\t{cell}\n".encode(), 1, "\t", [None, kind]) for lead in ("", "9" * 20)
        )
        expected = pl.Series([cell]).cast(kind, strict=False).to_list()
        assert (first is None) == (later is None)
        assert expected == [None] if later is None else repr(later[0].to_list()) == repr(expected)
