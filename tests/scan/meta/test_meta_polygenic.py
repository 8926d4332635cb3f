"""The null of `meta` on polygenic traits, with LD scores, a panel or neither, and with uneven sample sizes."""

import numpy as np
import pandas as pd
import pytest
from sumstats_files import scan, study, swapped

import multitrait_nb as mt
from multitrait_nb.simulate.cohort import write_plink
from multitrait_nb.simulate.correlation import compound_symmetric
from multitrait_nb.simulate.polygenic import simulate_genome, simulate_polygenic

NULL, GENETIC = compound_symmetric(3, 0.5), compound_symmetric(3, -0.3)
GENOME = simulate_genome(40_000, rng=0)
VARIANTS = study(40_000)


pytestmark = pytest.mark.usefixtures("no_report")


def said(results, *words):
    return any(all(word in line for word in words) for line in results.run["warnings"])


def tables(z, n=None):
    sizes = [{} if n is None else {"n": n[:, i].round()} for i in range(z.shape[1])]
    variants = VARIANTS if len(z) == len(VARIANTS) else study(len(z))
    return [variants.assign(z=scores.round(5), **size) for scores, size in zip(z.T, sizes)]


def polygenic(inflation=1.0, signal=1.0):
    return simulate_polygenic(GENOME, inflation * NULL, GENETIC, signal=signal, rng=1).z.round(5)


def write_ld_scores(folder, **changes):
    scores = pd.DataFrame(
        {"CHR": VARIANTS.chrom, "SNP": VARIANTS.id, "BP": VARIANTS.pos, "L2": GENOME.ld_scores}
    )
    folder.mkdir()
    for chrom, rows in scores.assign(**changes).groupby("CHR"):
        rows.to_csv(
            folder / f"{chrom}.l2.ldscore.gz",
            sep="\t",
            index=False,
            compression={"method": "gzip", "compresslevel": 1},
        )
    return folder


def test_ld_scores_rescale_confounded_traits_and_the_result_can_be_rerun(tmp_path):
    z = polygenic(inflation=1.5)
    results = scan(tmp_path, *tables(z), corr=None, ld_scores=write_ld_scores(tmp_path / "ld"))
    facts, table = pd.DataFrame(results.run["inputs"]).T, results.table
    assert (
        results.run["null"]["method"] == "ldsc" and "confounding in A, B, C" in results.run["null"]["meaning"]
    )
    assert (np.abs(facts.intercept - 1.5) < 4 * facts.intercept_se).all() and not said(results, "--ld-scores")
    assert np.allclose(facts.mean_chi2.astype(float), (z**2).mean(axis=0), atol=1e-4)
    assert np.allclose(table.filter(regex="^z_"), z) and results.run["null"]["genetic_correlation"][0][1] < 0
    direct = mt.metausat(z / facts.z_divided_by.to_numpy(float), results.correlation.to_numpy())
    assert np.allclose(table.mlog10p_usat, direct.mlog10p_usat, rtol=1e-3, atol=1e-3)

    again = scan(tmp_path, *tables(z), corr=results.correlation, ld_scores=tmp_path / "ld")
    assert np.allclose(again.table.mlog10p_usat, table.mlog10p_usat) and not said(again, "--corr")


@pytest.mark.parametrize(
    "changes", [{"SNP": "."}, {"BP": VARIANTS.pos + 7}], ids=["by position", "another build"]
)
def test_ld_scores_match_on_id_or_on_position(tmp_path, changes):
    z, ld = polygenic(), write_ld_scores(tmp_path / "ld", **changes)
    results = scan(tmp_path, *tables(z), corr=None, ld_scores=ld, corr_method="ldsc")
    direct = mt.estimate_correlation(z, method="ldsc", ld_scores=GENOME.ld_scores)
    assert np.allclose(results.correlation, direct, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"SNP": "x" + VARIANTS.id, "BP": VARIANTS.pos + 7},
            ["only 0 variants", "xrs1 1:1007", "rs1 1:1000"],
        ),
        ({"L2": 20 + GENOME.ld_scores / 100}, ["standard error"]),
        ({"L2": 20}, ["hardly vary"]),
    ],
)
def test_useless_ld_scores_fall_back_with_the_reason(tmp_path, changes, words):
    results = scan(
        tmp_path, *tables(polygenic()), corr=None, ld_scores=write_ld_scores(tmp_path / "ld", **changes)
    )
    assert results.run["null"]["method"] == "mixture" and said(results, "were not used", *words)


def test_a_panel_gives_what_its_true_scores_give(tmp_path):
    z = polygenic()
    panel = VARIANTS.rename(columns={"ea": "effect_allele", "oa": "other_allele"})
    write_plink(tmp_path / "panel", GENOME.genotypes(300, rng=2).astype(np.float32), panel)
    results = scan(
        tmp_path, *tables(z), corr=None, ld_geno=tmp_path / "panel", corr_method="ldsc", threshold=1e-30
    )
    known = mt.estimate_correlation(z, method="ldsc", ld_scores=GENOME.ld_scores)
    assert results.run["null"]["method"] == "ldsc" and np.allclose(results.correlation, known, atol=0.03)


def test_without_ld_the_mixture_is_used_and_the_old_estimate_can_be_had(tmp_path):
    z = polygenic()
    results = scan(tmp_path, *tables(z), corr=None)
    assert np.allclose(results.correlation, mt.estimate_correlation(z)) and said(results, "--ld-scores")
    plain = pd.DataFrame(z[(np.abs(z) < 4.417173).all(axis=1)]).corr()
    for options in {"corr_method": "pearson"}, {"published": True}:
        assert np.allclose(scan(tmp_path, *tables(z), corr=None, **options).correlation, plain)


def test_without_signal_ld_scores_are_reported_and_change_nothing(tmp_path):
    z = polygenic(signal=0)
    results = scan(tmp_path, *tables(z), corr=None, ld_scores=write_ld_scores(tmp_path / "ld"))
    assert np.allclose(results.correlation, mt.estimate_correlation(z, method="pearson"), rtol=0, atol=1e-12)
    assert "intercept_se" in results.run["inputs"]["A"] and not results.run["warnings"]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"corr_method": "ldsc"}, "needs --ld-scores"), ({"ld_scores": "nowhere/eur."}, r"\.l2\.ldscore\.gz")],
)
def test_bad_requests_for_ld_scores(tmp_path, options, words):
    with pytest.raises(mt.InputError, match=words):
        scan(tmp_path, study(), study(seed=1), corr=None, **options)


def test_the_fatty_acids_keep_their_loci_with_real_ld_scores(shared, tmp_path):
    wide = pd.read_csv(shared / "data/fatty_acids/fatty_acids.tsv.gz", sep="\t")
    scores = [name for name in wide if name.startswith("Z_")]
    files = [tmp_path / f"{name[2:]}.tsv" for name in scores]
    for name, file in zip(scores, files):
        wide.drop(columns=[*scores, "ANNOT"]).assign(Z=wide[name]).to_csv(file, sep="\t", index=False)
    results = mt.scan_meta(
        files, out=tmp_path / "out", ld_scores=shared / "data/eur_1000g/eur_w_ld_chr", quiet=True
    )
    assert results.loci.id.tolist() == ["rs174537", "rs953413", "rs1135999"]
    assert (
        results.run["null"]["method"] == "pearson"
        and 7_000 < results.run["null"]["ld_score_variants"] < 7_557
    )


def test_a_given_correlation_is_checked_against_the_data(tmp_path):
    first, second = study(400, 1), study(400, 2)
    assert said(
        scan(tmp_path, first, second, corr=[[1, 0.9], [0.9, 1]]), "--corr disagrees", "A and B: 0.90 given"
    )
    assert not said(scan(tmp_path, first, second, corr=np.eye(2)), "--corr")
    assert said(scan(tmp_path, *tables(polygenic()), corr=GENETIC), "--corr disagrees")


def test_a_copy_with_swapped_alleles_is_refused_under_a_given_correlation(tmp_path):
    with pytest.raises(mt.InputError, match=r"A \(A.tsv\) and B \(B.tsv\) hold the same results"):
        scan(tmp_path, study(), swapped(study()))


def cohort_sums(kept, corr, rng):
    """z of a meta-analysis of ten cohorts, of which `kept` (variants × cohorts × traits) have the variant."""
    cohorts = rng.standard_normal(kept.shape) @ np.linalg.cholesky(corr).T
    return (cohorts * kept).sum(axis=1) / np.sqrt(kept.sum(axis=1)), 5_000 * kept.sum(axis=1)


def thinned_cohorts(design, count, rng):
    thinned = rng.random(count) < (0.7 if design == "most variants" else 0.3)
    sizes = np.where(thinned[:, None], rng.integers(2, 8, (count, 2)), 10)
    if design in ("one trait", "most variants"):
        sizes[:, 0] = 10
    kept = np.arange(10)[:, None] < sizes[:, None, :]
    return thinned, rng.permuted(kept, axis=1) if design == "both, independently" else kept


@pytest.mark.parametrize("design", ["one trait", "most variants", "both, nested", "both, independently"])
@pytest.mark.parametrize(
    ("count", "level"), [(40_000, 0.05), pytest.param(1_500_000, 0.001, marks=pytest.mark.slow)]
)
def test_uneven_sample_sizes_keep_the_level(tmp_path, design, count, level):
    rng = np.random.default_rng(0)
    thinned, kept = thinned_cohorts(design, count, rng)
    results = scan(tmp_path, *tables(*cohort_sums(kept, [[1, 0.8], [0.8, 1]], rng)), corr=None)
    rates = (results.table[["p_usat", "p_manova", "p_ssu"]] < level).groupby(thinned).mean() / level
    print(design, results.run["null"], rates.round(2), sep="\n")
    assert rates.stack().between(0.8, 1.2).all() and abs(results.correlation.iloc[0, 1] - 0.8) < 0.01


def test_sample_sizes_without_bearing_on_the_correlation_are_not_used(tmp_path):
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 10_000).round(5)
    results = scan(tmp_path, *tables(z, rng.uniform(1e4, 1e5, z.shape)), corr=None, weights=False)
    assert np.allclose(results.table.p_usat, mt.metausat(z, mt.estimate_correlation(z)).p_usat)


def test_an_unknown_overlap_keeps_the_larger_p_value(tmp_path):
    z, n = np.zeros((40, 2)) + [[1, -1]], np.full((40, 2), 1000)
    z[:2], n[:2], z[2:, 0] = [[4, -4], [4, 4]], 250, np.linspace(-2, 2, 38)
    table = scan(tmp_path, *tables(z, n), corr=[[1, 0.8], [0.8, 1]]).table
    ends = [mt.metausat(z[:2], [[1, r], [r, 1]]).p_manova for r in (0.8, 0.2)]
    assert np.allclose(table.p_manova[:2], np.max(ends, axis=0), rtol=1e-6, atol=0)
