"""Small files of summary statistics for the tests of `meta`."""

import numpy as np
import pandas as pd

import multitrait_nb as mt

COMPLEMENT = str.maketrans("ACGT", "TGCA")
HEADINGS = {
    "chrom": "chromosome",
    "pos": "base_pair_location",
    "id": "rsid",
    "ea": "effect_allele",
    "oa": "other_allele",
    "z": "beta",
    "frequency": "effect_allele_frequency",
}


def study(count=40, seed=0, **columns):
    """Variants rs1, rs2, ... that are the same for every seed, none A/T or C/G, with z-scores of their own."""
    number = np.arange(count)
    pairs = np.array([list(pair) for pair in ["AG", "CT", "CA", "GT", "TC"]])[number % 5]
    table = pd.DataFrame(
        {
            "chrom": (number * 2 // count + 1).astype(str),
            "pos": 1000 * (number + 1),
            "id": [f"rs{i + 1}" for i in number],
            "ea": pairs[:, 0],
            "oa": pairs[:, 1],
            "z": np.random.default_rng(seed).normal(size=count).round(4),
        }
    )
    return table.assign(**columns)


def plus(table, *rows):
    """The table with rows of (pos, id, ea, oa, z[, frequency]) added on chromosome 9."""
    names = ["pos", "id", "ea", "oa", "z", "frequency"]
    return pd.concat(
        [table, pd.DataFrame([{"chrom": "9", **dict(zip(names, row))} for row in rows])], ignore_index=True
    )


def swapped(table, where=True):
    where = np.broadcast_to(where, len(table))
    changed = table.assign(ea=table.oa, oa=table.ea, z=-table.z)
    if "frequency" in table:
        changed["frequency"] = (1 - table.frequency).round(6)
    return pd.concat([changed[where], table[~where]]).sort_index()


def other_strand(table, where=True):
    where = np.broadcast_to(where, len(table))
    changed = table.assign(**{name: table[name].str.translate(COMPLEMENT).str[::-1] for name in ("ea", "oa")})
    return pd.concat([changed[where], table[~where]]).sort_index()


def write(table, path):
    table.rename(columns=HEADINGS).assign(standard_error=1.0).to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


def scan(folder, *tables, names="ABCDEFGH", **options):
    """Scan the tables as traits A, B, ..., by default under a fixed correlation, and check that counts reconcile."""
    paths = [write(table, folder / f"{name}.tsv") for name, table in zip(names, tables)]
    options = {"corr": 0.7 * np.eye(len(tables)) + 0.3, "quiet": True, "force": True} | options
    results = mt.scan_meta(paths, out=folder / "out", **options)
    for name, table in zip(names, tables):
        assert results.table[f"z_{name}"].count() + (results.dropped.source == name).sum() == len(table)
    return results
