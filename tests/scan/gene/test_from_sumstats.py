"""`gene --sumstats`, against a reference that is written out with dense matrices."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from scipy import integrate, stats

import multitrait_nb as mt
from multitrait_nb.simulate.cohort import simulate_genotypes, variant_table, write_plink

pytestmark = pytest.mark.usefixtures("no_report")
TESTS = ["hok", "hek", "bt", "hoo", "heo"]
STRENGTHS = [f"mlog10p_{test}" for test in TESTS]
CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
GENES, SIZE = 12, 25
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def imhof(x, weights):
    def integrand(u):
        angle = (np.arctan(weights * u).sum() - x * u) / 2
        return np.sin(angle) / u * np.exp(-np.log1p((weights * u) ** 2).sum() / 4)

    return 0.5 + integrate.quad(integrand, 0, 60 / weights.max(), limit=3000, epsabs=1e-12)[0] / np.pi


def reference(g, z, shares=None):
    """The five p-values, from genotypes and z of the same alleles. `shares` are 0 for missing cells."""
    signs = np.where(np.nanmean(g, axis=0) > 1, -1, 1)
    h = np.corrcoef(np.nan_to_num(g - np.nanmean(g, axis=0)).T * signs[:, None])
    f, z = np.ones(z.size) if shares is None else shares.ravel(), z * signs[:, None]
    sigma = np.kron(h, CORR) * np.sqrt(np.minimum.outer(f, f) / np.maximum.outer(f, f).clip(1e-9))
    z, summed = z * (f > 0).reshape(z.shape), sigma.reshape(*z.shape, *z.shape).sum(axis=(1, 3))
    hok = imhof((z.sum(axis=1) ** 2).sum(), np.linalg.eigvalsh(summed))
    hek, bt = imhof((z**2).sum(), np.linalg.eigvalsh(sigma)), stats.chi2.sf(z.sum() ** 2 / sigma.sum(), 1)
    return [hok, hek, bt, *(stats.cauchy.sf(stats.cauchy.isf([p, bt]).mean()) for p in (hok, hek))]


def swapped(table, rows):
    other = table.assign(effect_allele=table.other_allele, other_allele=table.effect_allele, z=-table.z)
    return table.mask(pd.Series(rows, table.index), other.assign(eaf=1 - table.eaf), axis=0)


class Study:
    """A panel, z-scores with its LD, and genes. A tenth of the variants are A/T, and some are insertions."""

    def __init__(self, folder, people=300):
        rng, count = np.random.default_rng(0), GENES * SIZE
        g = simulate_genotypes(people, count, maf=(0.1, 0.35), ld=0.98, missing=0.01, rng=rng)
        self.g = np.where(rng.random(count) < 0.4, 2 - g, g).astype(float)
        x = np.nan_to_num(self.g - np.nanmean(self.g, axis=0))
        x /= np.linalg.norm(x, axis=0)
        parts = np.split(x, GENES, axis=1)
        self.z = np.vstack([part.T @ rng.multivariate_normal(np.zeros(3), CORR, people) for part in parts])
        self.z[:SIZE, 0] += 4 * x[:, :SIZE].T @ x[:, 10]
        self.sites = variant_table(count, 2).assign(other_allele=np.resize([*"GGGGCCCCT", "AT"], count))
        self.folder, self.runs = folder, 0
        self.panel = write_plink(folder / "panel", self.g, self.sites)
        first, last = self.sites[::SIZE], self.sites[SIZE - 1 :: SIZE]
        genes = {"chrom": first.chrom.values, "start": first.pos.values - 1, "end": last.pos.values}
        self.genes = pd.DataFrame(genes).assign(name=[f"G{number}" for number in range(GENES)])
        self.genes.to_csv(folder / "genes.bed", sep="\t", header=False, index=False)

    def scan(self, change=lambda table, trait: table, traits=3, **options):
        self.runs += 1
        files = [self.folder / f"{name}.tsv" for name in "abc"[:traits]]
        for trait, path in enumerate(files):
            table = self.sites.assign(z=self.z[:, trait], eaf=np.nanmean(self.g, axis=0) / 2, n=1000)
            change(table, trait).to_csv(path, sep="\t", index=False)
        usual = {"ld_geno": self.panel, "sets": self.folder / "genes.bed", "corr": CORR[:traits, :traits]}
        return mt.scan_gene(
            sumstats=files, out=self.folder / f"out{self.runs}", quiet=True, **usual | options
        )

    def expected(self, shares=None):
        rows = np.arange(GENES * SIZE).reshape(GENES, SIZE)
        return np.array(
            [reference(self.g[:, own], self.z[own], None if shares is None else shares[own]) for own in rows]
        )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("sumstats"))


@pytest.fixture(scope="module")
def clean(study):
    return study.scan()


def assert_same(results, clean):
    assert results.table.n_variants.tolist() == clean.table.n_variants.tolist()
    assert np.allclose(results.table[STRENGTHS], clean.table[STRENGTHS], atol=1e-5)


def reasons(results):
    return results.dropped.reason.value_counts().to_dict()


def warned(results, words):
    return any(words in warning for warning in results.run["warnings"])


def test_the_five_tests_match_the_reference(study, clean):
    assert np.allclose(clean.table[STRENGTHS], -np.log10(study.expected()), atol=1e-3)
    assert clean.run["warnings"] == [] and clean.read("gene_variants.tsv").weight.round(9).eq(1).all()


def test_missing_traits_and_uneven_samples_match_the_reference(study):
    shares = np.random.default_rng(1).choice([0, np.exp(-0.9), 1], study.z.shape, p=[0.15, 0.2, 0.65])
    shares[SIZE : 2 * SIZE, 1] = 0
    results = study.scan(lambda table, trait: table.assign(n=1000 * shares[:, trait]).query("n > 0"))
    # The scan uses sample sizes only if the z-scores bear them out.
    used = shares if "complete_n" in results.run["null"] else (shares > 0) * 1.0
    found, expected = results.table[[f"p_{test}" for test in TESTS]].to_numpy(), study.expected(used)
    assert np.allclose(found, expected, rtol=0.08) and np.allclose(found[:, 2], expected[:, 2], rtol=1e-4)
    assert results.table.z_b.isna().tolist() == [False, True] + [False] * (GENES - 2)


@pytest.mark.parametrize(
    "change",
    [
        lambda table, trait: swapped(table, np.random.default_rng(trait).random(len(table)) < 1 / 3),
        lambda table, trait: table.drop(columns=["chrom", "pos"]).sample(frac=1, random_state=trait),
        lambda table, trait: swapped(table, table.index % 3 == 0).drop(columns="id"),
    ],
    ids=["swapped", "only IDs", "no IDs"],
)
def test_other_spellings_give_the_same_result(study, clean, change):
    results = study.scan(change)
    assert_same(results, clean)
    # Without positions, linked variants pass for independent ones, and the planted gene for widespread signal.
    assert [warning for warning in results.run["warnings"] if "are inflated" not in warning] == []


def test_another_build_is_matched_by_id(study, clean):
    results = study.scan(lambda table, trait: table.assign(pos=table.pos + 10_000))
    assert_same(results, clean)
    assert warned(results, "another genome build")


def test_on_the_other_strand_frequencies_settle_palindromes(study, clean):
    def turned(table, trait):
        snps = table.other_allele != "AT"
        for name in ("effect_allele", "other_allele"):
            table.loc[snps, name] = table[name].str.translate(COMPLEMENT)
        return table

    assert_same(study.scan(turned), clean)
    blind = study.scan(lambda table, trait: turned(table, trait).drop(columns="eaf"))
    assert [count for reason, count in reasons(blind).items() if "strand" in reason] == [GENES * SIZE // 10]


def test_variants_that_the_panel_lacks_are_counted(study, tmp_path):
    kept, g = np.arange(GENES * SIZE) % 3 > 0, study.g.copy()
    g[:, 1], g[:200, 2] = 0, np.nan
    results = study.scan(ld_geno=write_plink(tmp_path / "few", g[:, kept], study.sites[kept]))
    assert reasons(results) == {
        "variant is not in the panel": 100,
        "constant genotype in the panel": 1,
        "too many missing calls in the panel": 1,
    }
    assert results.table.n_variants.sum() == 198 and warned(results, "lacks 100 of the 300")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table, trait: table.assign(eaf=np.roll(table.eaf, 7) ** 3), "another ancestry"),
        (
            lambda table, trait: table.drop(columns="eaf").assign(maf=0.5 - table.index % 2 * 0.49),
            "another ancestry",
        ),
        (lambda table, trait: table.assign(eaf=1 - table.eaf), "mislabelled"),
    ],
)
def test_a_panel_that_does_not_fit_is_questioned(study, change, words):
    assert warned(study.scan(change), words)


def test_signs_that_contradict_the_ld_are_questioned(study, tmp_path):
    twins = write_plink(tmp_path / "twins", study.g[:, ::2].repeat(2, axis=1), study.sites)

    def written(signs):
        return lambda table, trait: table.drop(columns="eaf").assign(z=study.z[::2, trait].repeat(2) * signs)

    assert not warned(study.scan(written(1), ld_geno=twins), "contradict")
    assert warned(study.scan(written(np.resize([1, 1, 1, -1], GENES * SIZE)), ld_geno=twins), "contradict")


def test_windows_lists_masks_and_one_trait(study, clean, tmp_path):
    narrow = study.genes.assign(start=study.genes.start + 30_000, end=study.genes.end - 30_000)
    narrow.to_csv(tmp_path / "narrow.bed", sep="\t", header=False, index=False)
    widened = study.scan(sets=tmp_path / "narrow.bed", window_kb=30)
    assert_same(widened, clean)
    assert widened.table.end.tolist() == narrow.end.tolist()

    (tmp_path / "sets").write_text("G0 var rs1 rs2 rs3 rs4\nG0 anno lof lof syn lof\n")
    masked = study.scan(lambda table, trait: table[1:], traits=1, sets=tmp_path / "sets", mask="lof=lof")
    assert masked.read("gene_variants.tsv").id.tolist() == ["rs2", "rs4"]
    assert np.isclose(masked.table.p_hok[0], masked.table.p_hek[0])
    assert reasons(masked)["variant of a set has no usable summary statistics"] == 1
    with pytest.raises(mt.InputError, match="--window-kb"):
        study.scan(sets=tmp_path / "sets", window_kb=1)


def test_a_small_panel_refers_the_burden_to_students_t(study, tmp_path):
    (tmp_path / "keep").write_text("".join(f"P{number + 1}\n" for number in range(100)))
    results = study.scan(keep=tmp_path / "keep")
    assert np.allclose(results.table.p_bt, 2 * stats.t.sf(results.table.burden_z.abs(), 99))
    assert warned(results, "only 100 people")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ld_geno": None}, "--ld-geno is required"),
        ({"sets": None}, "--sets is required"),
        ({"pheno": "traits.tsv"}, "--pheno cannot go with --sumstats"),
        ({"max_maf": 0.001}, "--max-maf"),
        (
            {"change": lambda table, trait: table.assign(id="v" + table.id, pos=table.pos + 1)},
            "none of the variants",
        ),
    ],
)
def test_what_cannot_work_says_why(study, options, words):
    with pytest.raises(mt.InputError, match=words):
        study.scan(**options)


def test_options_of_summary_statistics_need_them(tmp_path):
    with pytest.raises(mt.InputError, match="--corr can be used only with --sumstats"):
        mt.scan_gene("g", "y", "s", corr=CORR, out=tmp_path / "out")


def test_a_gwas_of_the_panel_gives_the_test_of_its_individuals(tmp_path):
    study, rng = Study(tmp_path, people=1000), np.random.default_rng(2)
    x = np.nan_to_num(study.g - np.nanmean(study.g, axis=0))
    y = rng.multivariate_normal(np.zeros(3), CORR, 1000) + 0.2 * x[:, [10]]
    study.z = stats.zscore(x).T @ stats.zscore(y) / 1000**0.5
    people = pd.Index([f"P{number + 1}" for number in range(1000)], name="IID")
    pd.DataFrame(y, people, list("abc")).to_csv(tmp_path / "y.tsv", sep="\t")
    ours = study.scan(corr=np.corrcoef(y.T), beta_weights=(1, 25))
    theirs = mt.scan_gene(
        study.panel, tmp_path / "y.tsv", tmp_path / "genes.bed", relationships="unrelated", working="independence",
        out=tmp_path / "people", quiet=True,
    )  # fmt: skip
    assert ours.table.dtypes.equals(theirs.table.dtypes)
    assert all(list(ours.read(name)) == list(theirs.read(name)) for name in theirs.run["tables"])
    # The test of individuals takes a variant's variance from Hardy-Weinberg proportions, and a GWAS from the data.
    assert np.allclose(ours.table[STRENGTHS], theirs.table[STRENGTHS], rtol=0.1, atol=0.05)


@pytest.mark.parametrize(
    ("people", "missing", "rounds"),
    [
        (None, 0, 1),
        *(pytest.param(*case, 12, marks=pytest.mark.slow) for case in [(None, 0), (250, 0.15), (100, 0)]),
    ],
)
def test_each_test_holds_its_level_on_real_ld(shared, tmp_path, people, missing, rounds):
    """The 503 Europeans are the population. The panel is all of them, or a sample drawn with replacement."""
    rng, found, size = np.random.default_rng(people or 0), [], 10
    with open_bed(shared / "data/eur_1000g/chr22.bed") as bed:
        g = bed.read()[:, : bed.sid_count // size * size]
        sites = {"chrom": bed.chromosome, "pos": bed.bp_position, "id": bed.sid}
        sites = pd.DataFrame(sites | {"effect_allele": bed.allele_1, "other_allele": bed.allele_2})[
            : g.shape[1]
        ]
    x = np.nan_to_num(g - np.nanmean(g, axis=0))
    x = (x / np.linalg.norm(x, axis=0).clip(1e-9)).T.reshape(-1, size, len(g))
    ends = sites.pos.to_numpy().reshape(-1, size)[:, [0, -1]] - [1, 0]
    (tmp_path / "genes.bed").write_text("".join(f"22\t{start}\t{end}\tG{start}\n" for start, end in ends))
    for _ in range(rounds):
        panel = write_plink(
            tmp_path / "panel", g if people is None else g[rng.integers(len(g), size=people)], sites
        )
        z = (x @ rng.multivariate_normal(np.zeros(3), CORR, (len(x), len(g)))).reshape(-1, 3)
        files = [tmp_path / f"{name}.tsv" for name in "abc"]
        for path, scores in zip(files, z.T):
            table = swapped(sites.assign(z=scores, eaf=np.nanmean(g, axis=0) / 2), rng.random(len(z)) < 1 / 3)
            table[rng.random(len(z)) >= missing].to_csv(path, sep="\t", index=False)
        results = mt.scan_gene(
            sumstats=files,
            ld_geno=panel,
            sets=tmp_path / "genes.bed",
            corr=CORR,
            out=tmp_path / "out",
            force=True,
            quiet=True,
        )
        assert not warned(results, "ancestry") and not warned(results, "contradict")
        found.append(results.table[[f"p_{test}" for test in TESTS]])
    p = pd.concat(found)
    for level in (0.05, 0.01, 0.001):
        rates, error = (p <= level).mean() / level, 3.5 / np.sqrt(level * len(p))
        print(people, missing, len(p), level, rates.round(2).tolist())
        # Cauchy's combination of correlated p-values is itself up to a tenth liberal at these levels.
        assert (rates < 1 + error + [0, 0, 0, 0.1, 0.1]).all() and (
            rates > (0.85 if people else 1) - error
        ).all()
