"""What `meta` and `usat` say of each locus: how many traits, and which genes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sumstats_files import scan, study

import multitrait_nb as mt
from multitrait_nb.core.ledger import Ledger
from multitrait_nb.report.page import render_report
from multitrait_nb.scan.engine.gene_builds import check_builds
from multitrait_nb.simulate.cohort import write_plink
from multitrait_nb.simulate.correlation import compound_symmetric

CORR = compound_symmetric(3, 0.7)


pytestmark = pytest.mark.usefixtures("no_report")


def test_a_huge_effect_does_not_leak_to_other_traits_where_people_are_lacking(tmp_path):
    """A keeps 70% of its people at some variants, and B a part of those. Only A has effects."""
    rng, count, effects = np.random.default_rng(0), 12_000, slice(None, None, 30)
    shares = np.where(rng.random((count, 1)) < 0.4, [0.7, 0.3, 1], 1)
    own = CORR * np.sqrt(
        np.minimum(shares[:, :, None], shares[:, None]) / np.maximum(shares[:, :, None], shares[:, None])
    )
    z = (np.linalg.cholesky(own) @ rng.normal(size=(count, 3, 1)))[..., 0].round(4)
    z[effects, 0] += 35
    tables = [study(count, z=z[:, k], n=(50_000 * shares[:, k]).round()) for k in range(3)]
    asked = scan(tmp_path, *tables, corr=CORR, locus_kb=0, tests="usat,pleiotropy")
    p, loci = asked.table.p_pleiotropy[effects], asked.loci.sort_values("pos")

    rest, r = z[effects, 1:], own[effects, 1, 2]
    without_a = ((rest**2).sum(axis=1) - 2 * r * rest.prod(axis=1)) / (1 - r**2)
    assert np.allclose(np.log(p), stats.chi2.logsf(without_a, 2), rtol=0.05)
    assert stats.kstest(p[shares[effects, 0] < 1], "uniform").pvalue > 0.01
    assert len(loci) == len(p) and ((loci.min_traits > 1).to_numpy() == (p <= 0.05)).all()

    unasked = scan(tmp_path, *tables, corr=CORR, locus_kb=0)
    assert "p_pleiotropy" not in unasked.table
    pd.testing.assert_frame_equal(unasked.loci.sort_values("pos")[loci.columns], loci, rtol=1e-4)


def test_loci_count_their_traits_with_gaps_and_under_any_leading_test(tmp_path):
    tables = [study(seed=k) for k in range(3)]
    for row, scores in {3: [20, 0, 0], 13: [20, 15, 0], 23: [9, -9, 9], 33: [12, np.nan, -11]}.items():
        for table, score in zip(tables, scores):
            table.loc[row, "z"] = score
    for tests, expected in [("ssu", [1, 2, 3, 2]), ("pleiotropy", [2, 3, 2])]:
        results = scan(tmp_path, *tables, locus_kb=1, tests=tests)
        loci = results.loci.sort_values("pos")
        assert loci.min_traits.tolist() == expected
        direct = mt.pleiotropy(loci[["z_A", "z_B", "z_C"]].to_numpy(), results.correlation.to_numpy())
        assert np.allclose(loci.mlog10p_pleiotropy, direct.mlog10p_pleiotropy, rtol=1e-4)
    nothing = scan(tmp_path, *tables, threshold=1e-300, genes=GENES).loci
    assert nothing.empty and {"p_pleiotropy", "min_traits", "nearest_gene"} <= set(nothing)


GENES = pd.DataFrame(
    {"gene": ["IN", "NEAR"], "chrom": "chr1", "start": [3500, 16_500], "end": [4500, 18_000]}
)


def test_usat_from_the_command_line_with_a_variant_that_explains_most_of_a_trait(tmp_path, multitrait):
    rng, people = np.random.default_rng(0), 600
    calls = rng.binomial(2, 0.4, (people, 40)).astype(np.float32)
    traits = rng.multivariate_normal(np.zeros(3), CORR, people)
    traits += np.outer(calls[:, 3], [4, 0, 0]) + np.outer(calls[:, 13], [0, 0.7, -0.7])
    variants = study().rename(columns={"ea": "effect_allele", "oa": "other_allele"})
    write_plink(tmp_path / "cohort", calls, variants)
    ids = pd.read_csv(tmp_path / "cohort.fam", sep=r"\s+", header=None)[1]
    pd.DataFrame(traits, ids.rename("IID"), list("abc")).to_csv(tmp_path / "traits.csv")
    GENES.to_csv(tmp_path / "genes.csv", index=False)
    files = {"geno": "cohort", "pheno": "traits.csv", "genes": "genes.csv", "out": "out"}
    flags = [word for flag, name in files.items() for word in (f"--{flag}", tmp_path / name)]
    code, shown, errors = multitrait("usat", *flags, "--tests", "usat,pleiotropy", "--locus-kb", "1")
    assert code == 0 and "NEAR" in shown, errors

    results = mt.load_results(tmp_path / "out")
    loci = results.loci.set_index("id")[["nearest_gene", "gene_distance", "min_traits"]]
    assert loci.T.to_dict("list") == {"rs4": ["IN", 0, 1], "rs14": ["NEAR", 2500, 2]}
    # Wilks's test of the two other traits, which is the regression of the genotype on them.
    explained = (
        1
        - np.linalg.lstsq(np.c_[np.ones(people), traits[:, 1:]], calls[:, 3])[1][0]
        / calls[:, 3].var()
        / people
    )
    exact = stats.beta.sf(explained, 1, (people - 3) / 2)
    assert results.table.p_pleiotropy[3] == pytest.approx(exact, rel=0.02)
    assert [text.get_text() for text in results.manhattan().texts] == ["IN", "NEAR"]
    assert results.locus("NEAR").legends, "the genotypes give r²"


def test_a_bad_gene_file_stops_the_scan_before_it_starts(tmp_path):
    (tmp_path / "genes.txt").write_text("APOE\nFADS1\n")
    for name in ("genes.txt", "absent.gtf"):
        with pytest.raises(mt.InputError, match=name):
            scan(tmp_path, study(), study(seed=1), genes=tmp_path / name)


def test_the_fatty_acids_read_as_fads_elovl2_and_pdxdc1(shared, tmp_path, monkeypatch):
    monkeypatch.setattr("multitrait_nb.scan.engine.writer.render_report", render_report)
    data = shared / "data/fatty_acids"
    results = mt.scan_meta(
        [data / "fatty_acids.tsv.gz"], genes=data / "genes_grch37.tsv.gz", out=tmp_path / "out", quiet=True
    )
    assert results.loci[
        ["id", "nearest_gene", "gene_distance", "genes", "min_traits"]
    ].to_numpy().tolist() == [
        ["rs174537", "TMEM258", 0, "MYRF,TMEM258,FEN1,FADS2,FADS1,FADS3", 5],
        ["rs953413", "ELOVL2", 0, "ELOVL2", 1],
        ["rs1135999", "NTAN1", 0, "PDXDC1,NTAN1", 1],
    ]
    assert results.loci.p_pleiotropy.tolist() == pytest.approx([5.8e-29, 0.054, 0.0029], rel=0.02, abs=0)
    assert not results.run["warnings"] and "FADS1" in repr(results)
    drawn = {text.get_text() for ax in results.locus("rs174537").axes for text in ax.texts}
    assert {"FADS1", "FADS2", "FADS3"} <= drawn

    page = results.report.read_text()
    assert page.count("read as common column names") == 1 and "Every file: read as" in page
    assert "How the input was read" not in page and "rows tested;" not in page

    # On GRCh38 most genes lie some hundreds of kilobases from where they do here.
    genes, variants = pl.from_pandas(results.read("gene_positions.tsv")), results.lazy()
    ends = variants.group_by(pl.col("chrom").cast(pl.String)).agg(pl.max("pos")).collect()
    check_builds(variants, ends, genes.with_columns(pl.col("start", "end") + 230_000), ledger := Ledger())
    assert "another genome build" in ledger.warnings[0] and "the variants are on GRCh37" in ledger.warnings[0]
