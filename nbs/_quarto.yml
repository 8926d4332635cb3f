project:
  type: website
  output-dir: _docs

format:
  html:
    theme: default
    toc: true
    css: styles.css

website:
  title: multitrait-nb
  description: Test genetic variants against many traits at once
  search: true
  page-navigation: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Manual
        contents:
          - guide/meta.ipynb
          - guide/usat.ipynb
          - guide/trans.ipynb
          - guide/gene.ipynb
          - guide/inputs.ipynb
          - guide/outputs.ipynb
          - methods/power.ipynb
          - guide/explore.ipynb
          - guide/accuracy.ipynb
          - guide/comparisons.ipynb
          - guide/performance.ipynb
          - guide/scaling.ipynb
          - guide/from_r.ipynb
      - section: Analyses to rerun
        contents:
          - analyses/meta.ipynb
          - analyses/usat.ipynb
          - analyses/trans.ipynb
          - analyses/gene.ipynb
          - analyses/metausat-size.ipynb
          - analyses/metausat-power.ipynb
          - analyses/usat-pvalues.ipynb
          - analyses/usat-power.ipynb
          - analyses/adelle-size.ipynb
          - analyses/adelle-power.ipynb
          - analyses/pedigree-size.ipynb
          - analyses/pedigree-power.ipynb
          - analyses/benchmark.ipynb
      - section: Exact tails
        contents:
          - nulls/mixture.ipynb
          - nulls/contour.ipynb
          - nulls/approximations.ipynb
          - nulls/classical.ipynb
          - nulls/tabulation.ipynb
          - nulls/cauchy.ipynb
          - nulls/bands.ipynb
      - section: metaUSAT
        contents:
          - methods/metausat.ipynb
          - nulls/usat.ipynb
          - nulls/usat_table.ipynb
          - nulls/usat_published.ipynb
          - nulls/spectra.ipynb
          - methods/trait_correlation.ipynb
          - theory/eigenvalue_floor.ipynb
      - section: USAT
        contents:
          - methods/usat.ipynb
          - methods/usat_model.ipynb
          - methods/regression.ipynb
          - methods/genotype_sums.ipynb
          - methods/permutation.ipynb
          - theory/usat_acceptance.ipynb
          - theory/usat_partial_association.ipynb
          - theory/usat_two_traits.ipynb
          - theory/usat_block.ipynb
          - theory/usat_small_samples.ipynb
          - theory/usat_covariates.ipynb
          - theory/usat_units.ipynb
      - section: ADELLE
        contents:
          - methods/adelle.ipynb
          - theory/trans_model.ipynb
          - nulls/lvalues.ipynb
          - theory/count_variance.ipynb
          - nulls/lvalue_grid.ipynb
          - methods/adelle_correlation.ipynb
          - methods/adelle_factors.ipynb
          - methods/z_correlation.ipynb
          - methods/adelle_null.ipynb
          - nulls/subset.ipynb
          - nulls/normals.ipynb
          - methods/adelle_ladder.ipynb
          - methods/adelle_inputs.ipynb
          - methods/trans_scores.ipynb
          - theory/monte_carlo_size.ipynb
      - section: Pedigree tests
        contents:
          - methods/gene.ipynb
          - methods/pedigree.ipynb
          - methods/kinship.ipynb
          - methods/relatedness.ipynb
          - theory/genotype_covariance.ipynb
          - methods/gee.ipynb
          - methods/working_correlation.ipynb
          - methods/gene_scores.ipynb
          - theory/rare_traits.ipynb
          - nulls/gene_dropping.ipynb
          - nulls/founder_haplotypes.ipynb
          - methods/carriers.ipynb
          - methods/gene_blocks.ipynb
          - methods/gene_inputs.ipynb
          - theory/pedigree_departures.ipynb
      - section: Comparison tests
        contents:
          - methods/comparisons.ipynb
          - methods/minp.ipynb
          - methods/tates.ipynb
          - methods/shom.ipynb
          - methods/shet.ipynb
          - methods/aspu.ipynb
          - methods/sampled_null.ipynb
          - methods/acceptance.ipynb
          - methods/trans_comparisons.ipynb
          - methods/smallest_p.ipynb
          - methods/sum_tests.ipynb
          - methods/gnull.ipynb
          - nulls/trans_ladder.ipynb
          - methods/archie.ipynb
          - methods/multiskat.ipynb
      - section: Reading files
        contents: io/*
      - section: Scans
        contents: scan/*
      - section: Reports
        contents: report/*
      - section: Simulation
        contents: simulate/*
      - section: Code of the studies
        contents: studies/*
      - section: The command
        contents: cli/*
      - section: Core
        contents: core/*
