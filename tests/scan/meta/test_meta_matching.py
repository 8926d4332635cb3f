"""Several files, or several rows of one file, as one table of aligned z-scores."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sumstats_files import other_strand, plus, scan, study, swapped, write

import multitrait_nb as mt
from multitrait_nb.io.alignment import sorted_runs as spill
from multitrait_nb.scan.meta import reading as meta_reading

A, B, C = study(seed=1), study(seed=2), study(seed=3)
EVERY_THIRD = np.arange(len(A)) % 3 == 0


pytestmark = pytest.mark.usefixtures("no_report")


def added(results, *columns):
    """The variants that `plus` added, as sorted tuples with None for a missing value."""
    table = results.table.query("chrom == '9'")[list(columns)].astype(object)
    return sorted(map(tuple, table.where(table.notna(), None).to_numpy()), key=str)


def reasons(results, source):
    return results.dropped.query("source == @source").groupby("id").reason.first().to_dict()


def said(results, words, kind="warnings"):
    return any(words in line for line in results.run[kind])


@pytest.mark.parametrize(
    "second",
    [
        pytest.param(B.sample(frac=1, random_state=0), id="shuffled"),
        pytest.param(swapped(B, EVERY_THIRD), id="swapped"),
        pytest.param(B.assign(ea=B.ea.str.lower(), oa=B.oa.str.lower()), id="lower case"),
        pytest.param(other_strand(swapped(B, EVERY_THIRD)), id="other strand"),
        pytest.param(B.assign(chrom="chr0" + B.chrom), id="chr01"),
        pytest.param(B.assign(id="."), id="no IDs"),
        pytest.param(B.assign(id="probe_" + B.id), id="other IDs"),
        pytest.param(swapped(B, EVERY_THIRD).drop(columns=["chrom", "pos"]), id="IDs only"),
        pytest.param(
            B.assign(id=B.chrom + ":" + B.pos.astype(str)).drop(columns=["chrom", "pos"]), id="place in ID"
        ),
        pytest.param(B.assign(pos=np.where(EVERY_THIRD, 0, B.pos)), id="position 0"),
        pytest.param(B.assign(pos=-9), id="position -9"),
        pytest.param(swapped(B, EVERY_THIRD).drop(columns="oa"), id="effect allele only"),
        pytest.param(
            other_strand(swapped(B, EVERY_THIRD)).drop(columns="oa"), id="effect allele only, other strand"
        ),
        pytest.param(swapped(B, EVERY_THIRD).assign(pos=B.pos + 1000), id="another build"),
        pytest.param(pd.concat([B, B[:5], swapped(B[3:8])]), id="exact repeats"),
    ],
)
def test_a_second_file_is_aligned_with_the_first(tmp_path, second):
    table = scan(tmp_path, A, second).table
    expected = A.rename(columns={"ea": "effect_allele", "oa": "other_allele", "z": "z_A"}).assign(z_B=B.z)
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)


def test_flips_are_counted_for_each_file(tmp_path):
    results = scan(tmp_path, A, swapped(B, EVERY_THIRD), other_strand(C, ~EVERY_THIRD))
    counts = {
        name: (facts["alleles_flipped"], facts["on_other_strand"])
        for name, facts in results.run["inputs"].items()
    }
    assert counts == {"A": (0, 0), "B": (14, 0), "C": (0, 26)}
    assert said(results, "B: 40 rows tested; 14 flipped", "notes")


def test_x_and_23_are_one_chromosome_and_variants_keep_the_traits_they_have(tmp_path):
    first, second = A.assign(chrom=A.chrom.replace("2", "X")), B.assign(chrom=B.chrom.replace("2", "23"))
    table = scan(tmp_path, first, second[:-3], C[:20]).table
    assert table.n_traits.tolist() == [3] * 20 + [2] * 17 + [1] * 3 and set(table.chrom[20:]) == {"X"}
    assert np.allclose(
        table.p_usat[20:37], mt.metausat(np.c_[A.z, B.z][20:37], [[1, 0.3], [0.3, 1]]).p_usat, rtol=1e-3
    )


def test_multi_allelic_variants_with_one_id_stay_apart(tmp_path):
    first = plus(A, (5, "rs99", "G", "A", 1), (5, "rs99", "C", "A", 2), (5, "rs99", "T", "A", 3))
    second = plus(B, (5, "rs99", "A", "C", 4), (5, "rs99", "G", "A", 5), (5, "rs99", "AT", "A", 6))
    expected = [("AT", None, 6), ("C", 2, -4), ("G", 1, 5), ("T", 3, None)]
    assert added(scan(tmp_path, first, second), "effect_allele", "z_A", "z_B") == expected
    ids_only = scan(tmp_path, first, second.drop(columns=["chrom", "pos"]))
    assert added(ids_only, "effect_allele", "z_A", "z_B") == expected


def test_one_id_at_several_positions(tmp_path):
    first = plus(
        A,
        (5, "rs98", "G", "A", 1),
        (6, "rs98", "C", "A", 2),
        (7, "rs99", "G", "A", 3),
        (8, "rs99", "G", "A", 4),
    )
    second = plus(B, (0, "rs98", "A", "C", 5), (0, "rs99", "G", "A", 6)).drop(columns=["chrom", "pos"])
    results = scan(tmp_path, first, second)
    assert added(results, "pos", "z_B") == [(5, None), (6, -5), (7, None), (8, None)]
    assert "several positions" in reasons(results, "B")["rs99"]


def test_repeats_count_once_and_conflicts_are_dropped(tmp_path):
    first = plus(
        A,
        (5, "rs98", "G", "A", 1),
        (5, "rs98", "G", "A", 1),
        (6, "rs99", "G", "A", 1),
        (6, "rs99", "A", "G", 1),
    )
    results = scan(tmp_path, first, plus(B, (5, "rs98", "G", "A", 2), (6, "rs99", "G", "A", 3)))
    assert added(results, "id", "z_A", "z_B") == [("rs98", 1, 2), ("rs99", None, 3)]
    assert "repeat" in reasons(results, "A")["rs98"] and "conflict" in reasons(results, "A")["rs99"]


def test_stacked_studies(tmp_path):
    results = scan(tmp_path, A, pd.concat([B, C[:10]]))
    assert results.table.n_traits.tolist() == [1] * 10 + [2] * 30 and said(results, "stacks several studies")
    with pytest.raises(mt.InputError, match="B.tsv.*several studies"):
        scan(tmp_path, A, pd.concat([B, C]))


def test_a_pile_of_rows_at_one_position_is_dropped(tmp_path):
    results = scan(tmp_path, plus(A, *[(1, f"v{i}", "A" * (i + 2), "A", 1) for i in range(501)]), B)
    assert len(results.table) == 40 and set(results.dropped.reason) == {
        "too many rows share its position or ID"
    }


@pytest.mark.parametrize("codes", ["12", "AB", "DI"])
def test_coded_alleles_are_aligned(tmp_path, codes):
    first, second = (table.assign(ea=codes[0], oa=codes[1]) for table in (A, B))
    assert np.array_equal(scan(tmp_path, first, swapped(second, EVERY_THIRD)).table.z_B, B.z)


def test_codes_beside_bases_need_the_users_word(tmp_path):
    with pytest.raises(mt.InputError, match=r"no shared variants.*A/G.*1/2.*--assume-aligned"):
        scan(tmp_path, A, B.assign(ea="1", oa="2"))
    assert np.array_equal(scan(tmp_path, A, B.assign(ea="1", oa="2"), assume_aligned=True).table.z_B, B.z)


def test_d_and_i_match_sequences_by_length(tmp_path):
    first = plus(
        A,
        (5, ".", "TG", "T", 1),
        (5, ".", "C", "T", 2),
        (6, ".", "T", "TGG", 3),
        (7, ".", "TA", "T", 4),
        (7, ".", "TC", "T", 5),
    )
    results = scan(
        tmp_path, first, plus(B, (5, "a", "D", "I", 6), (6, "b", "D", "I2", 7), (7, "c", "I", "D", 8))
    )
    assert added(results, "z_A", "z_B") == [(1, -6), (2, None), (3, 7), (4, None), (5, None)]
    assert "several variants" in reasons(results, "B")["c"]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        pytest.param(
            [(".", "TG", "T", 1), (".", "T", "TG", 2)],
            [(".", "T", "TG", 3), (".", "TG", "T", 4)],
            [(1, 4), (2, 3)],
            id="both in both",
        ),
        pytest.param(
            [("rs0", "TG", "T", 1), ("rs0", "T", "TG", 2)],
            [("rs0", "T", "TG", 3)],
            [(1, None), (2, 3)],
            id="both in one",
        ),
        pytest.param(
            [("i", "TG", "T", 1), ("d", "T", "TG", 2)],
            [("i", "T", "TG", 3), ("d", "TG", "T", 4)],
            [(1, -3), (2, -4)],
            id="both swapped",
        ),
        pytest.param([(".", "TG", "T", 1)], [(".", "T", "TG", 3)], [(1, None), (None, 3)], id="no evidence"),
        pytest.param(
            [("9:5", "TG", "T", 1)],
            [("9:5", "T", "TG", 3)],
            [(1, None), (None, 3)],
            id="ID is only the place",
        ),
        pytest.param([("rs0", "TG", "T", 1)], [("rs0", "T", "TG", 3)], [(1, -3)], id="same ID"),
        pytest.param(
            [(".", "TG", "T", 1, 0.2)], [(".", "T", "TG", 3, 0.78)], [(1, -3)], id="frequencies fit"
        ),
        pytest.param(
            [(".", "TG", "T", 1, 0.5)],
            [(".", "T", "TG", 3, 0.5)],
            [(1, None), (None, 3)],
            id="frequencies say nothing",
        ),
        pytest.param(
            [("rs0", "TG", "T", 1, 0.1)],
            [("rs0", "T", "TG", 3, 0.1)],
            [(1, None), (None, 3)],
            id="frequencies clash",
        ),
    ],
)
def test_indels_are_not_swapped_blindly(tmp_path, first, second, expected):
    tables = [plus(table, *[(5, *row) for row in rows]) for table, rows in ((A, first), (B, second))]
    assert added(scan(tmp_path, *tables), "z_A", "z_B") == expected


def test_palindromes_are_kept_on_a_shared_strand(tmp_path):
    first = plus(A, (5, "p", "A", "T", 1, 0.5), (6, "q", "C", "G", 2, 0.5))
    second = plus(swapped(B, EVERY_THIRD), (5, "p", "T", "A", 3, 0.5), (6, "q", "C", "G", 4, 0.5))
    assert added(scan(tmp_path, first, second), "id", "z_B") == [("p", -3), ("q", 4)]


def test_palindromes_on_an_unknown_strand_are_settled_by_frequency_or_dropped(tmp_path):
    first = plus(
        A,
        (5, "p", "A", "T", 1, 0.1),
        (6, "q", "C", "G", 1, 0.1),
        (7, "r", "A", "T", 1, 0.47),
        (8, "s", "A", "T", 1),
    )
    second = plus(
        other_strand(B, EVERY_THIRD),
        (5, "p", "T", "A", 2, 0.12),
        (6, "q", "G", "C", 2, 0.9),
        (7, "r", "A", "T", 2, 0.47),
        (8, "s", "A", "T", 2),
    )
    results = scan(tmp_path, first, second)
    assert added(results, "id", "z_A", "z_B") == [("p", 1, 2), ("q", 1, -2)]
    assert set(reasons(results, "A")) == set(reasons(results, "B")) == {"r", "s"} and said(results, "strand")

    with_a_majority = scan(tmp_path, first, second, first.assign(z=2 * first.z))
    assert added(with_a_majority, "id", "z_B", "n_traits") == [
        ("p", 2, 3),
        ("q", -2, 3),
        ("r", None, 2),
        ("s", None, 2),
    ]


def test_frequencies_of_the_wrong_allele_are_questioned_and_settle_nothing(tmp_path):
    first, third = (plus(table.assign(frequency=0.2), (5, "p", "A", "T", 1, 0.1)) for table in (A, C))
    results = scan(
        tmp_path, first, plus(other_strand(B).assign(frequency=0.8), (5, "p", "A", "T", 2, 0.9)), third
    )
    assert added(results, "z_B") == [(None,)] and said(
        results, "B disagrees with the other files on which allele"
    )


def test_effect_alleles_alone_in_all_files(tmp_path):
    tables = A, swapped(B, EVERY_THIRD), swapped(C, ~EVERY_THIRD)
    table = scan(tmp_path, *(each.drop(columns="oa") for each in tables)).table
    assert (
        np.array_equal(table[["z_A", "z_B", "z_C"]], np.c_[A.z, B.z, C.z]) and table.other_allele.isna().all()
    )


def test_no_alleles_are_refused_unless_assumed_aligned(tmp_path):
    bare = B.drop(columns=["ea", "oa"])
    with pytest.raises(mt.InputError, match="B.tsv has no alleles.*--assume-aligned"):
        scan(tmp_path, A, bare)
    table = scan(tmp_path, swapped(A, EVERY_THIRD), bare, C, assume_aligned=True).table
    assert np.array_equal(table.z_B, B.z) and np.array_equal(table.z_C, swapped(C, EVERY_THIRD).z)
    assert np.array_equal(
        scan(tmp_path, A.drop(columns=["ea", "oa"]), bare, assume_aligned=True).table.z_B, B.z
    )


def test_files_with_ids_only(tmp_path):
    tables = [
        table.drop(columns=["chrom", "pos"])
        for table in (A.assign(z=A.z.mask(A.id == "rs7", 9)), swapped(B)[::-1])
    ]
    results = scan(tmp_path, *tables)
    assert np.array_equal(results.table.set_index("id").z_B[B.id], B.z) and results.table.pos.isna().all()
    assert results.loci.id.tolist() == ["rs7"]


def test_the_commonest_build_gives_the_positions(tmp_path):
    first = plus(A.assign(pos=A.pos + 77), (5, "9:5:A:G", "A", "G", 1), (6, "rs99", "A", "G", 2))
    results = scan(tmp_path, first, B, C)
    assert np.array_equal(results.table.pos[:40], B.pos) and np.array_equal(results.table.z_A[:40], A.z)
    assert (
        added(results, "id", "pos") == [("rs99", None)]
        and "another genome build" in reasons(results, "A")["9:5:A:G"]
    )
    assert said(results, "A is on another genome build")


@pytest.mark.parametrize(
    "second",
    [
        pytest.param(B.assign(pos=B.pos + 77, id="."), id="another build"),
        pytest.param(B.assign(id="AX-" + B.id).drop(columns=["chrom", "pos"]), id="another naming scheme"),
    ],
)
def test_no_shared_variants_are_refused_with_examples_of_both(tmp_path, multitrait, second):
    files = [write(table, tmp_path / f"{name}.tsv") for name, table in zip("ABC", (A, second, C))]
    code, _, errors = multitrait("meta", *files, "--out", tmp_path / "out", "--quiet")
    assert code == 2 and "no shared variants" in errors and "rs1 1:1000 A/G" in errors
    assert "1:1077" in errors or "AX-rs1" in errors
    assert sorted(tmp_path.iterdir()) == files


def test_the_same_file_twice_is_refused_however_it_is_stored(tmp_path):
    first, other = write(A, tmp_path / "first.tsv"), write(B, tmp_path / "other.tsv")
    (tmp_path / "packed.gz").write_bytes(gzip.compress(first.read_bytes()))
    (tmp_path / "link.tsv").symlink_to(first)
    for copy in (
        first,
        tmp_path / "link.tsv",
        tmp_path / "packed.gz",
        write(A[::-1], tmp_path / "reversed.tsv"),
    ):
        with pytest.raises(mt.InputError, match=f"first.tsv and .*{copy.name}.* same"):
            mt.scan_meta([first, other, copy], out=tmp_path / "out", corr=np.eye(3), quiet=True)
    with pytest.raises(mt.InputError, match=r"A.tsv\) and B \(B.tsv\) hold the same"):
        scan(tmp_path, study(400), swapped(study(400)), corr=None)


def test_small_runs_and_regions_change_nothing(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    chrom = rng.choice([f"scaffold_{i}" for i in range(1500)] + ["2", "10", "X"] * 300, 6000)
    tables = [study(6000, seed, chrom=chrom).sample(frac=0.9, random_state=seed) for seed in range(4)]
    tables[2:] = tables[2].drop(columns=["chrom", "pos"]), tables[3].assign(pos=tables[3].pos + 5)
    whole = scan(tmp_path, *tables, corr=None).table
    monkeypatch.setattr("multitrait_nb.io.tables.text_stream.BLOCK_BYTES", 40_000)
    monkeypatch.setattr(meta_reading, "RUN_ROWS", 1000)
    monkeypatch.setattr(spill, "REGION_ROWS", 3000)
    pd.testing.assert_frame_equal(scan(tmp_path, *tables, corr=None).table, whole, rtol=1e-3)
    assert whole.id.is_unique and list(whole.chrom.dropna().unique()[:4]) == ["2", "10", "X", "scaffold_0"]


@st.composite
def rewritten_studies(draw):
    """Three studies with multi-allelic sites, indels, repeats and gaps; and the same ones written another way."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    pairs = [("G", "A"), ("C", "A"), ("T", "A"), ("AG", "A"), ("A", "AG"), ("AGG", "A")]
    sites = draw(
        st.lists(st.tuples(st.integers(1, 8), st.sampled_from(pairs)), unique=True, min_size=1, max_size=25)
    )
    palindromes = any(pair == ("T", "A") for _, pair in sites)
    plain, rewritten = [], []
    for table in A, B, C:
        rows = [
            (pos, f"rs{100 + i}", *pair, round(rng.normal(), 3), 0.2) for i, (pos, pair) in enumerate(sites)
        ]
        table = plus(table, *rows, *[(*row[:4], row[4] + rng.integers(2), 0.2) for row in rows[::5]])
        table = table[rng.random(len(table)) < 0.85]
        plain.append(table)
        table = swapped(table, rng.random(len(table)) < draw(st.sampled_from([0, 0.5, 1])))
        flips = rng.random(len(table)) < draw(st.sampled_from([0, 0.5, 1]))
        if palindromes:
            flips &= ~(table.ea + table.oa).isin(["AT", "TA"]).to_numpy()
        rewritten.append(other_strand(table, flips).sample(frac=1, random_state=rng))
    return plain, rewritten, draw(st.permutations(range(3)))


@settings(max_examples=25, phases=[Phase.generate])  # shrinking would take minutes of scans
@given(rewritten_studies())
def test_order_swaps_and_strand_flips_never_change_a_p_value(case):
    plain, rewritten, order = case
    corr = pd.DataFrame(
        [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]], index=list("ABC"), columns=list("ABC")
    )
    with tempfile.TemporaryDirectory() as folder:
        before = scan(Path(folder), *plain, corr=corr).table
        after = scan(
            Path(folder), *(rewritten[i] for i in order), names=["ABC"[i] for i in order], corr=corr
        ).table
    columns = ["pos", "n_traits", "p_usat", "p_manova", "p_ssu"]
    pd.testing.assert_frame_equal(
        *(table.set_index("id")[columns].sort_index() for table in (before, after)), rtol=1e-6
    )
