"""The studies of ADELLE and of the pedigree tests."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from multitrait_nb.core.compiled import limit_threads
from multitrait_nb.core.errors import InputError
from multitrait_nb.methods.comparisons.multiskat import MultiSkat, kinship_basis
from multitrait_nb.studies import adelle_trials
from multitrait_nb.studies.adelle_tables import published_power
from multitrait_nb.studies.pedigree_design import Design
from multitrait_nb.studies.pedigree_tables import published_size


def read(folder, name):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t")


def test_published_tables_are_those_of_the_supplements(shared):
    text = (shared / "papers" / "adelle.txt").read_text(encoding="utf-8")
    assert list(published_power()) == [float(rate) for rate in re.findall(r"(0\.\d{3}) \(0\.", text)]

    text = (shared / "papers" / "pedigree-kernels.txt").read_text(encoding="utf-8")
    tables = re.findall(r"Table (S\d): Empirical(.*?)1The unweighted", text, re.DOTALL)
    size = published_size().reset_index()
    size["line"] = size.working.map({"unstructured": 0, "none": 1, "exchangeable": 2})
    size = size.sort_values(["table", "weights", "level", "line"], ascending=[True, True, False, True])
    printed = [float(rate) for _, body in tables for rate in re.findall(r"0\.\d{5}\b", body)]
    np.testing.assert_allclose(size.published, printed, atol=5.1e-6)


@pytest.mark.parametrize("dense", [False, True])
def test_either_correlation_is_the_papers_and_threads_change_nothing(dense):
    correlation = adelle_trials.paper_correlation(400, dense=dense, rng=0)
    assert 400 * correlation.moments[0] == pytest.approx((20 / 21) ** 2, rel=0.25)
    runs = []
    for threads in (1, 3):
        with limit_threads(threads):
            runs.append(
                adelle_trials.simulate_statistics(adelle_trials.FORMULAS, correlation.draw, 600, seed=1)
            )
    pd.testing.assert_frame_equal(*runs)


def test_multiskat_ignores_order_and_mixing_of_traits():
    rng = np.random.default_rng(0)
    kinship = np.kron(np.eye(40), [[0.5, 0, 0.25], [0, 0.5, 0.25], [0.25, 0.25, 0.5]])
    traits = np.linalg.cholesky(kinship + np.eye(120) / 2) @ rng.normal(size=(120, 3))
    genotypes, weights, order = rng.binomial(2, 0.1, (120, 5)), rng.uniform(1, 2, 5), rng.permutation(120)
    model = MultiSkat(traits, kinship_basis(kinship))
    other = MultiSkat(
        traits[order] @ rng.normal(size=(3, 3)) + 7, kinship_basis(kinship[np.ix_(order, order)])
    )
    np.testing.assert_allclose(
        other.test(genotypes[order], 3 * weights), model.test(genotypes, weights), 1e-4
    )
    assert np.isnan(model.test(np.zeros((120, 5)), weights)).all()
    with pytest.raises(InputError, match="120 people"):
        model.test(genotypes[1:], weights)
    with pytest.raises(InputError, match="combination"):
        MultiSkat(traits[:, [0, 0]], kinship_basis(kinship))


@pytest.mark.parametrize("setting", [{"trios": 3}, {"maf": (0.3, 0.1)}, {"prevalence": 1}])
def test_impossible_designs_are_refused(setting):
    with pytest.raises(InputError, match="must"):
        Design(**setting)


def test_adelle_size(run_analysis):
    size = read(run_analysis("adelle-size", replicates=9000, genes=200, people=50, samples=1), "size")
    rate = size.query("level == 0.05").set_index("method").ours
    low, high = adelle_trials.acceptance_region(0.05, 9000, 9000, 0.999)
    assert low <= rate["ADELLE 5%"] <= high and high - low < 0.025
    assert not low <= rate["ADELLE 5%, w = 1"] <= high, "the study must notice a wrong correlation"


@pytest.mark.slow
def test_adelle_power(run_analysis):
    power = read(run_analysis("adelle-power", replicates=40, null_draws=300, genes=400), "power")
    own = power[power.method.str.startswith("ADELLE")]
    assert len(power) == 240 and own.query("level == 0.05 and associated == 200").ours.min() > 0.9
    assert power.query("level == 0.001 and method == 'G-null'").ours.isna().all()  # beyond 300 draws


@pytest.mark.slow
def test_adelle_power_is_within_004_of_the_published_tables(run_analysis):
    power = read(run_analysis("adelle-power"), "power").query("level == 0.05")
    own = power[power.method.str.startswith("ADELLE")]
    assert len(own) == 18 and (own.ours - own.published).abs().max() < 0.04


@pytest.mark.slow
def test_pedigree_size(run_analysis):
    folder = run_analysis(
        "pedigree-size", replicates=2000, trios=150, variants=5, min_maf=0.02, tables="S4,S6"
    )
    size = read(folder, "size")
    assert len(size) == 96 + 80 and size.published.notna().all()
    rates = (
        pd.concat([size.query("table == 'S4'"), read(folder, "size_common_disease")])
        .query("level == 0.05")
        .ours
    )
    low, high = stats.binom.interval(1 - 0.01 / len(rates), 2000, 0.05)
    assert (2000 * rates).round().between(low, high).all()


@pytest.mark.slow
def test_pedigree_power(run_analysis):
    folder = run_analysis("pedigree-power", replicates=25, trios=60, variants=6, explained=0.2, level=0.05)
    power = read(folder, "power")
    assert len(power) == 4 * 2 * (4 * 7 + 4 * 5) and len(read(folder, "claims")) == 14
    assert power.query("figure == '1' and weights == 'weighted' and test == 'HeO'").power.min() > 0.5
