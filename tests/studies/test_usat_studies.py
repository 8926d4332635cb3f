"""The studies of the USAT and metaUSAT papers, each at a tiny size."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats


def read(folder, name):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t")


@pytest.mark.slow
def test_usat_pvalues(run_analysis):
    folder = run_analysis("usat-pvalues", replicates=20_000, permutations=50_000, traits=[5], rhos=[0.5])
    curves = read(folder, "figures_s1_s4")
    assert np.all(abs(curves.exact - curves.true) < 4.5 * curves["true error"])
    assert np.all((curves.published > 1.1 * curves.exact)[curves.t == 0.05])
    exact = read(folder, "table_s1").query("test == 'USAT exact'")
    assert len(exact) == 3 and np.all(abs(exact.ours - 1) < 4 * exact.mc_error)
    assert read(folder, "table_s2").query("test == 'USAT'").published.count() == 4


def test_usat_power(run_analysis):
    folder = run_analysis("usat-power", replicates=800, traits=[5], rhos=[0.6])
    assert {f"figure_s{number}" for number in range(5, 11)} <= {path.stem for path in folder.iterdir()}
    power = read(folder, "figure_s10").pivot(index="fraction", columns="test", values="power")
    null = read(folder, "figure_s10").query("fraction == 0 and test == 'USAT exact'")
    low, high = stats.binom.interval(0.999, 4 * 800, 0.05)
    assert low <= 4 * 800 * null.nominal.item() <= high
    assert power.MANOVA[0.4] > power.SSU[0.4] and power.MANOVA[1] < power.SSU[1]


@pytest.mark.slow
def test_metausat_size(run_analysis):
    folder = run_analysis("metausat-size", replicates=40_000, repeats=2, rhos=[0.2])
    normal = read(folder, "normal_scores").query("level >= 1e-5")
    exact, published = (
        normal.query("test == 'metaUSAT exact'"),
        normal.query("test == 'metaUSAT' and level == 0.05"),
    )
    assert np.all(abs(exact.ours - 1) < 4 * exact.mc_error)
    assert published.ours.item() < 1 - 4 * published.mc_error.item()
    assert read(folder, "table_s1").query("test == 'metaMANOVA'").agrees.all()
    assert (
        read(folder, "table_s2").published.count() == 25 and read(folder, "table_s3").published.count() == 54
    )


@pytest.mark.slow
def test_metausat_power(run_analysis):
    folder = run_analysis(
        "metausat-power", replicates=400, null_replicates=20_000, traits=[5], rhos=[0.4], aspu=False
    )
    power = (
        read(folder, "table_s4")
        .query("studies == 'homogeneous'")
        .pivot(index="associated", columns="test", values="ours")
    )
    assert power.SHom[1] < 0.02 and power.SHom[3] > 0.4 and power.metaUSAT[4] > power.minP[4] + 0.2
    assert (
        read(folder, "table_s5").published.count() == 40 and read(folder, "figure_s2").fraction.nunique() == 5
    )
