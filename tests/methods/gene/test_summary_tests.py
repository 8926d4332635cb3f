"""Gene tests from summary statistics, on arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import multitrait_nb as mt
from multitrait_nb.methods.gene.summary_tests import panel_rows, summary_genes

CORR = np.array([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]])
PEOPLE = 30


def block_of(sizes, uneven, seed):
    rng, count = np.random.default_rng(seed), sum(sizes)
    dosages = np.float32(rng.normal(size=(count, PEOPLE)) + rng.normal(size=PEOPLE))
    x = panel_rows(dosages, np.arange(count), dosages.mean(axis=1, dtype=float), rng.uniform(0.2, 1, count))
    shares = rng.choice(np.float32([0, 0.5, 1]), (count, 3), p=[0.1, 0.2, 0.7])
    shares[:, 0], shares[~np.repeat(uneven, sizes)] = 1, 1
    scores = 1.5 * x @ rng.multivariate_normal(np.zeros(3), CORR, PEOPLE) * (shares > 0)
    return x, np.cumsum([0, *sizes]), scores, shares


GENES = st.lists(st.tuples(st.integers(1, 2 * PEOPLE), st.booleans()), min_size=1, max_size=6)


@given(GENES, st.integers(0, 1000))
def test_a_gene_gets_the_same_result_alone_as_in_any_block(genes, seed):
    x, starts, scores, shares = block_of(*zip(*genes), seed)
    together = summary_genes(x, starts, scores, shares, CORR)
    for gene, (first, last) in enumerate(zip(starts, starts[1:])):
        own = slice(first, last)
        alone = summary_genes(x[own], np.array([0, last - first]), scores[own], shares[own], CORR)
        for block_field, field in zip(together, alone):
            assert np.allclose(block_field[gene], field[0], rtol=1e-9, equal_nan=True)


@given(GENES, st.integers(0, 1000))
def test_small_and_even_tails_are_those_of_the_whole_covariance(genes, seed):
    x, starts, scores, shares = block_of(*zip(*genes), seed)
    found = summary_genes(x, starts, scores, shares, CORR)
    for gene, (size, uneven) in enumerate(genes):
        own = slice(starts[gene], starts[gene + 1])
        f = shares[own].ravel().astype(float)
        overlap = np.sqrt(np.minimum.outer(f, f) / np.maximum.outer(f, f).clip(1e-9))
        cells = np.kron(x[own].astype(float) @ x[own].T, CORR) * overlap
        assert np.isclose(found.burden_z[gene, 0], scores[own].sum() / np.sqrt(cells.sum()), rtol=1e-4)
        for test, covariance in enumerate([cells.reshape(size, 3, size, 3).sum(axis=(1, 3)), cells]):
            if not uneven or found.log_p[gene, test] < np.log(0.01):
                exact = mt.chi2_mixture_logsf(
                    found.statistics[gene, test], np.linalg.eigvalsh(covariance).clip(0)
                )
                assert np.isclose(found.log_p[gene, test], exact, rtol=1e-4, atol=1e-5)
