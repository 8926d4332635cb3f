"""The `meta` verb from end to end: its options, its guards, and real data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sumstats_files import plus, scan, study, swapped, write

import multitrait_nb as mt
from multitrait_nb.scan.meta.demo import demo
from multitrait_nb.simulate.cohort import write_plink
from multitrait_nb.simulate.correlation import compound_symmetric, lipid_like
from multitrait_nb.simulate.sumstats import overlapping_studies, write_sumstats

A, B = study(seed=1), study(seed=2)
CORR = np.array([[1, 0.3], [0.3, 1]])
LIPIDS = ["HDL", "LDL", "TC", "TG"]


def said(results, *words, kind="warnings"):
    return any(all(word in line for word in words) for line in results.run[kind])


def test_mice(shared, multitrait, tmp_path):
    files = sorted((shared / "data/mice/gemma").glob("*.gz"))
    code, _, log = multitrait("meta", *files, "--out", tmp_path / "mice")
    results = mt.load_results(tmp_path / "mice")
    table, lead = results.table, results.loci.iloc[0]
    assert code == 0 and results.run["traits"] == LIPIDS and "effect_allele = allele1" in log
    assert 10_068 <= len(table) <= 10_074 and (table.n_traits == 4).all()
    assert lead.id == "rs13476237" and 27 < lead.mlog10p_usat < 29.5
    assert table.n_traits.sum() + len(results.dropped) == 4 * 10_074

    z = table[[f"z_{trait}" for trait in LIPIDS]]
    assert np.allclose(results.correlation, z[(z.abs() < stats.norm.isf(5e-6)).all(axis=1)].corr(), atol=1e-9)

    ldl = pd.read_csv(files[1], sep="\t").sample(frac=1, random_state=0)
    ldl = ldl.assign(allele1=ldl.allele0, allele0=ldl.allele1, beta=-ldl.beta, af=1 - ldl.af)
    ldl.to_csv(tmp_path / "LDL.assoc.txt", sep="\t", index=False)
    again = mt.scan_meta(
        [files[0], tmp_path / "LDL.assoc.txt", *files[2:]], out=tmp_path / "again", quiet=True
    )
    pd.testing.assert_frame_equal(again.table, table, rtol=1e-9)
    assert f"{len(table):,}" in again.report.read_text() and again.run["inputs"]["LDL"][
        "alleles_flipped"
    ] == len(table)


def test_glgc_needs_a_correlation_and_is_aligned_with_one(shared, multitrait, tmp_path, no_report):
    files = [shared / f"data/glgc2013/{trait}.tsv" for trait in LIPIDS]
    code, _, errors = multitrait("meta", *files, "--out", tmp_path / "out", "--quiet")
    assert code == 2 and "--corr" in errors and not any(tmp_path.iterdir())

    results = mt.scan_meta(files, out=tmp_path / "out", corr=lipid_like(), z_from="effect", quiet=True)
    table = results.table.set_index("id")
    assert len(table) == 1609 and (table.n_traits == 4).all()
    for trait, file in zip(LIPIDS, files):
        raw = pd.read_csv(file, sep="\t", index_col="rsid").loc[table.index]
        sign = np.where(raw.A1.str.upper() == table.effect_allele, 1, -1)
        assert np.allclose(table[f"z_{trait}"], sign * raw.beta / raw.se)
    assert [results.run["inputs"][trait]["alleles_flipped"] for trait in LIPIDS] == [0, 913, 645, 1138]


@pytest.mark.parametrize("method", ["pearson", "tetrachoric"])
def test_overlap_is_estimated_and_null_p_values_are_uniform(tmp_path, method, no_report):
    truth = overlapping_studies(lipid_like().iloc[[0, 3], [0, 3]], (40_000, 10_000), 10_000)
    sizes, formats = [40_000, 40_000, 10_000, 10_000], ["ssf", "plink2", "regenie", "ldsc"]
    files = write_sumstats(tmp_path, 30_000, truth, n=sizes, formats=formats, missing=0.03, rng=0)
    results = mt.scan_meta(files, out=tmp_path / "out", corr_method=method, quiet=True)
    assert np.abs(results.correlation - truth).max(axis=None) < 0.035
    assert stats.kstest(results.table.p_usat, "uniform").pvalue > 0.001 and not results.run["warnings"]


def test_a_file_cut_at_a_mild_p_value_gives_no_correlation(tmp_path):
    first, second = study(8000, 1), study(8000, 2)
    with pytest.raises(mt.InputError, match=r"missing from B \(B.tsv\).*--corr"):
        scan(tmp_path, first, second[second.z.abs() > 1.96], corr=None)


def test_weights_are_the_roots_of_the_median_sample_sizes(tmp_path, no_report):
    first, second, z = A.assign(n=[100] * 21 + [10**6] * 19), B.assign(n=900), np.c_[A.z, B.z]
    for options, weights in ({}, [10, 30]), ({"weights": False}, None), ({"published": True}, [10, 30]):
        results = scan(tmp_path, first, second, **options)
        direct = mt.metausat(z, CORR, weights=weights, published="published" in options)
        assert np.allclose(results.table[direct.columns], direct, rtol=1e-9)
        assert said(results, "weighted by", kind="notes") == (weights is not None)
    without_n = scan(tmp_path, first, B)
    assert np.allclose(without_n.table.p_usat, mt.metausat(z, CORR).p_usat)
    assert said(without_n, "no sample size for B", kind="notes")


@pytest.mark.parametrize("count", [40_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_collinear_traits_with_uneven_sample_sizes_give_no_false_hits(tmp_path, count, no_report):
    """D is nearly the sum of A, B and C. At one null variant in fifty, one trait lacks up to 60% of its people."""
    rng = np.random.default_rng(0)
    loadings = np.vstack([np.eye(3, 4), [1, 1, 1, 0.175]])
    z = rng.normal(size=(count, 4)) @ (loadings / np.linalg.norm(loadings, axis=1, keepdims=True)).T
    share, uneven = np.ones_like(z), np.arange(0, count, 50)
    share[uneven, rng.integers(4, size=len(uneven))] = rng.choice([0.95, 0.9, 0.7, 0.4], len(uneven))
    z = np.sqrt(share) * z + np.sqrt(1 - share) * rng.normal(size=z.shape)
    variants = study(count)
    tables = [variants.assign(z=z[:, i].round(5), n=(50_000 * share[:, i]).round()) for i in range(4)]

    guarded = scan(tmp_path, *tables, corr=None)
    assert guarded.loci.empty and said(guarded, "D, ", "nearly collinear", "0.05")
    assert np.array_equal(np.flatnonzero(guarded.table.uneven_n), uneven)
    assert (
        stats.binomtest((guarded.table.p_usat[uneven] < 0.01).sum(), len(uneven), 0.01, "greater").pvalue
        > 0.01
    )
    assert np.isclose(np.linalg.eigvalsh(guarded.correlation)[0], 0.05)

    unguarded = scan(tmp_path, *tables, corr=None, published=True)
    assert len(unguarded.loci) > 10 and unguarded.loci.uneven_n.all() and said(unguarded, "uneven_n")


def test_an_indefinite_correlation_is_repaired(tmp_path, no_report):
    results = scan(tmp_path, A, B, study(seed=3), corr=[[1, 0.9, 0.9], [0.9, 1, 0.6], [0.9, 0.6, 1]])
    assert np.isclose(np.linalg.eigvalsh(results.correlation)[0], 0.05) and said(results, "was raised")


def test_filters(tmp_path, no_report):
    first = A.assign(
        frequency=[0.009, 0.01, 0.99, 0.991, np.nan] + [0.3] * 35, info=[1] * 5 + [0.29, 0.3] + [1] * 33
    )
    results = scan(
        tmp_path,
        first,
        B.drop(columns=["chrom", "pos"]),
        min_maf=0.01,
        min_info=0.3,
        exclude=["1:10kb-11kb", "chr2:40000"],
    )
    dropped = results.dropped.groupby("reason").id.apply(sorted).to_dict()
    assert dropped == {
        "minor allele frequency below --min-maf": ["rs1", "rs4"],
        "imputation quality below --min-info": ["rs6"],
        "in a region named by --exclude": ["rs10", "rs10", "rs11", "rs11", "rs40", "rs40"],
    }
    assert said(results, "B gives no allele frequency") and said(results, "B gives no imputation quality")
    with pytest.raises(mt.InputError, match="--exclude"):
        scan(tmp_path, A, B, exclude=["1", "2"])


@pytest.mark.parametrize(
    ("scale", "words"), [(1.2, "inflated"), (0.8, "deflated"), (3, "mislabelled"), (0.02, "mislabelled")]
)
def test_lambda_gc_warnings(tmp_path, scale, words, no_report):
    second = study(4000, 2)
    results = scan(tmp_path, study(4000, 1), second.assign(z=scale * second.z), corr=None)
    (warning,) = results.run["warnings"]
    assert warning.startswith("B has λ_GC") and words in warning
    assert results.run["inputs"]["B"]["lambda_gc"] == pytest.approx(
        np.median((scale * second.z) ** 2) / 0.454936, abs=0.005
    )


def test_extreme_values(tmp_path, no_report):
    results = scan(tmp_path, plus(A, (5, "strong", "A", "G", 200), (2**50, "far", "A", "G", 1)), B)
    assert results.loci.id.tolist() == ["strong"] and 8000 < results.loci.mlog10p_usat[0] < 9000
    assert results.dropped.id.tolist() == ["far"]


def test_the_chosen_tests_are_the_columns(tmp_path, no_report):
    results = scan(tmp_path, A, B, tests="shom,manova,minp")
    assert results.tests == ["shom", "manova", "minp"]
    assert np.allclose(results.table.p_shom, stats.chi2.sf((A.z + B.z) ** 2 / 2.6, 1))


def test_one_column_override_serves_the_file_that_has_it(tmp_path, no_report):
    results = scan(
        tmp_path, A, swapped(B).rename(columns={"ea": "tested_one"}), columns={"effect_allele": "tested_one"}
    )
    assert np.array_equal(results.table.z_B, B.z)


def test_reference_genotypes_join_distant_hits(tmp_path, no_report):
    hits = [
        (10**6, "x", "A", "G", 9),
        (3 * 10**6, "y", "A", "G", 8),
        (5 * 10**6, "w", "A", "G", 7),
        (9 * 10**6, "v", "A", "G", 6.5),
    ]
    tables = plus(A, *hits), plus(B, *hits)
    variants = pd.DataFrame(
        [hit[:4] for hit in hits[:3]], columns=["pos", "id", "effect_allele", "other_allele"]
    ).assign(chrom="9")
    write_plink(
        tmp_path / "panel",
        np.random.default_rng(0).binomial(2, 0.3, (300, 2))[:, [0, 0, 1]].astype(float),
        variants,
    )
    assert scan(tmp_path, *tables).loci.id.tolist() == ["x", "y", "w", "v"]
    clumped = scan(tmp_path, *tables, ld_geno=tmp_path / "panel")
    assert clumped.loci.id.tolist() == ["x", "w", "v"] and said(clumped, "1 of 3 lead variants")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("A.tsv", "from 2 to 1,000 traits"),
        pytest.param(" ".join(f"{i}.tsv" for i in range(30_001)), "got 30,001", id="too many files"),
        ("A.tsv absent.tsv", "absent.tsv"),
        ("A.tsv B.tsv --names X", "--names gives 1"),
        ("A.tsv B.tsv --names X,X", "same name in --names"),
        ("A.tsv B.tsv --corr three.txt", "must be 2 × 2"),
        ("A.tsv B.tsv", "--corr"),
        ("A.tsv B.tsv --tests usat,skat", "--tests must be one of"),
        ("A.tsv B.tsv --column beta=nowhere", "nowhere"),
        ("A.tsv B.tsv --min-maf 5", "--min-maf must be"),
        ("A.tsv B.tsv --min-info nan", "--min-info must be"),
        ("A.tsv B.tsv --min-eigenvalue 1", "--min-eigenvalue must be"),
        ("A.tsv B.tsv --exclude 6:x", "6:25000000-34000000"),
        ("A.tsv B.tsv --ld-geno nowhere", "nowhere"),
    ],
)
def test_bad_requests_leave_no_folder(tmp_path, monkeypatch, multitrait, arguments, words):
    monkeypatch.chdir(tmp_path)
    write(A, "A.tsv"), write(B, "B.tsv"), np.savetxt("three.txt", compound_symmetric(3, 0.2))
    code, _, errors = multitrait("meta", *arguments.split(), "--out", "out", "--quiet")
    assert code == 2 and words in errors and len(list(tmp_path.iterdir())) == 3


def test_demo_replaces_only_its_own_result(tmp_path, multitrait, no_report):
    code, shown, _ = multitrait("demo", "--out", tmp_path / "out")
    first = mt.load_results(tmp_path / "out")
    assert code == 0 and first.loci.id[0] in shown and "report.html" in shown
    assert first.loci.missed_by_single_trait.sum() >= 2 and len(list(first.folder.glob("inputs/*.gz"))) == 4
    pd.testing.assert_frame_equal(first.loci, demo(tmp_path / "out", quiet=True).loci)
    scan(tmp_path, A, B)
    with pytest.raises(mt.InputError, match="--force"):
        demo(tmp_path / "out", quiet=True)


def test_the_analysis_takes_the_users_files(run_analysis, tmp_path):
    write_sumstats(tmp_path / "in", 2_000, compound_symmetric(2, 0.5), signals=[[5, -5]], rng=0)
    folder = run_analysis("meta", files=tmp_path / "in/*.gz", names="X,Y")
    assert mt.load_results(folder / "joint").loci.id.tolist() == ["rs1013"]
    assert pd.read_csv(folder / "comparison.tsv", sep="\t").analysis.tolist() == ["joint", "X", "Y"]
