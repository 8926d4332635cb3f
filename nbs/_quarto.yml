project:
  type: website
  output-dir: _docs

format:
  html:
    theme: default
    toc: true
    css: styles.css
    html-math-method: mathml # browsers draw it themselves, so formulas need no network
    code-overflow: wrap
    grid:
      sidebar-width: 250px
      body-width: 900px
      margin-width: 220px

website:
  title: multitrait-nb
  description: Test genetic variants against many traits at once
  search: true
  page-navigation: true
  navbar:
    left:
      - text: Manual
        href: index.ipynb
      - text: Methods
        href: nulls/mixture.ipynb
      - text: Internals
        href: core/errors.ipynb
  sidebar:
    - title: Manual
      style: docked
      collapse-level: 2
      contents:
        - section: Start
          contents:
            - index.ipynb
            - guide/tour.ipynb
        - section: The four verbs
          contents:
            - guide/meta.ipynb
            - guide/usat.ipynb
            - guide/trans.ipynb
            - guide/gene.ipynb
        - section: Before and after a scan
          contents:
            - guide/inputs.ipynb
            - guide/outputs.ipynb
            - guide/loci.ipynb
            - methods/comparisons/power.ipynb
            - guide/explore.ipynb
            - guide/scaling.ipynb
            - guide/from_r.ipynb
        - section: How well it works
          contents:
            - guide/accuracy.ipynb
            - guide/performance.ipynb
            - guide/comparisons.ipynb
        - section: Look it up
          contents:
            - guide/glossary.ipynb
            - guide/reference.ipynb
        - section: Rerun on your files
          contents:
            - analyses/meta.ipynb
            - analyses/usat.ipynb
            - analyses/trans.ipynb
            - analyses/gene.ipynb
        - section: Rerun a study
          contents:
            - analyses/metausat-size.ipynb
            - analyses/metausat-power.ipynb
            - analyses/metausat-polygenic.ipynb
            - analyses/usat-pvalues.ipynb
            - analyses/usat-power.ipynb
            - analyses/adelle-size.ipynb
            - analyses/adelle-power.ipynb
            - analyses/pedigree-size.ipynb
            - analyses/pedigree-power.ipynb
            - analyses/benchmark.ipynb
    - title: Methods
      style: docked
      collapse-level: 1
      contents:
        - section: 1. Exact tails
          contents:
            - nulls/mixture.ipynb
            - nulls/contour.ipynb
            - nulls/approximations.ipynb
            - nulls/classical.ipynb
            - nulls/tabulation.ipynb
            - nulls/cauchy.ipynb
            - nulls/bands.ipynb
        - section: 2. metaUSAT
          contents:
            - methods/usat/metausat.ipynb
            - nulls/usat.ipynb
            - nulls/usat_arrays.ipynb
            - nulls/usat_table.ipynb
            - nulls/usat_published.ipynb
            - nulls/spectra.ipynb
        - section: 3. The traits' correlation
          contents:
            - methods/usat/trait_correlation.ipynb
            - theory/eigenvalue_floor.ipynb
            - theory/polygenic_traits.ipynb
            - methods/usat/null_estimate.ipynb
            - methods/usat/ld_regression.ipynb
            - methods/usat/signal_mixture.ipynb
            - methods/usat/uneven_samples.ipynb
        - section: 4. One trait or several
          contents:
            - methods/usat/pleiotropy.ipynb
            - methods/usat/trait_count.ipynb
        - section: 5. USAT
          contents:
            - methods/usat/individuals.ipynb
            - methods/usat/model.ipynb
            - methods/usat/regression.ipynb
            - methods/usat/genotype_sums.ipynb
            - methods/usat/permutation.ipynb
            - theory/usat_acceptance.ipynb
            - theory/usat_partial_association.ipynb
            - theory/usat_two_traits.ipynb
            - theory/usat_block.ipynb
            - theory/usat_small_samples.ipynb
            - theory/usat_covariates.ipynb
            - theory/usat_units.ipynb
        - section: 6. Relatives and missing traits
          contents:
            - methods/mixed/trait_groups.ipynb
            - methods/mixed/relationships.ipynb
            - methods/mixed/projection.ipynb
            - methods/mixed/heritability.ipynb
            - methods/mixed/score_correlation.ipynb
            - methods/mixed/score_model.ipynb
            - methods/mixed/null_model.ipynb
            - methods/mixed/given.ipynb
            - methods/mixed/gene_scores.ipynb
        - section: 7. Binary traits
          contents:
            - methods/binary/diseases.ipynb
            - methods/binary/logistic.ipynb
            - nulls/case_counts.ipynb
            - methods/binary/saddlepoint.ipynb
            - methods/binary/comorbidity.ipynb
        - section: 8. ADELLE
          contents:
            - methods/adelle/adelle.ipynb
            - theory/trans_model.ipynb
            - nulls/lvalues.ipynb
            - theory/count_variance.ipynb
            - nulls/lvalue_grid.ipynb
            - methods/adelle/correlation.ipynb
            - methods/adelle/factors.ipynb
            - methods/adelle/z_correlation.ipynb
            - methods/adelle/shared_null.ipynb
            - nulls/subset.ipynb
            - nulls/normals.ipynb
            - nulls/rotated_draws.ipynb
            - methods/adelle/missing_genes.ipynb
            - methods/adelle/strong_patterns.ipynb
            - methods/adelle/inputs.ipynb
            - methods/adelle/scores.ipynb
            - theory/monte_carlo_size.ipynb
        - section: 9. Pedigree tests
          contents:
            - methods/gene/gene.ipynb
            - methods/gene/pedigree.ipynb
            - methods/gene/kinship.ipynb
            - methods/gene/relatedness.ipynb
            - theory/genotype_covariance.ipynb
            - methods/gene/gee.ipynb
            - methods/gene/working_correlation.ipynb
            - methods/gene/scores.ipynb
            - theory/rare_traits.ipynb
            - nulls/gene_dropping.ipynb
            - nulls/founder_haplotypes.ipynb
            - methods/gene/carriers.ipynb
            - methods/gene/blocks.ipynb
            - methods/gene/inputs.ipynb
            - methods/gene/summary_tests.ipynb
            - methods/gene/uneven_cover.ipynb
            - theory/pedigree_departures.ipynb
        - section: 10. Comparison tests
          contents:
            - methods/comparisons/usat_rivals.ipynb
            - methods/comparisons/minp.ipynb
            - methods/comparisons/tates.ipynb
            - methods/comparisons/shom.ipynb
            - methods/comparisons/shet.ipynb
            - methods/comparisons/aspu.ipynb
            - methods/comparisons/sampled_null.ipynb
            - methods/comparisons/acceptance.ipynb
            - methods/comparisons/adelle_rivals.ipynb
            - methods/comparisons/smallest_p.ipynb
            - methods/comparisons/sum_tests.ipynb
            - methods/comparisons/gnull.ipynb
            - nulls/trans_ladder.ipynb
            - methods/comparisons/archie.ipynb
            - methods/comparisons/multiskat.ipynb
    - title: Internals
      style: docked
      collapse-level: 1
      contents:
        - section: Core
          contents:
            - core/errors.ipynb
            - core/paths.ipynb
            - core/ledger.ipynb
            - core/unmatched.ipynb
            - core/spelling.ipynb
            - core/genome.ipynb
            - core/pedigree_columns.ipynb
            - core/columns.ipynb
            - core/pvalues.ipynb
            - core/cores.ipynb
            - core/compiled.ipynb
            - core/bits.ipynb
            - core/options.ipynb
            - core/option_kinds.ipynb
            - core/arrays.ipynb
            - core/tsv.ipynb
            - core/parquet.ipynb
            - core/old_paths.ipynb
        - section: Reading tables
          contents:
            - io/tables/reader.ipynb
            - io/tables/compression.ipynb
            - io/tables/text_stream.ipynb
            - io/tables/layout.ipynb
            - io/tables/cell_values.ipynb
            - io/tables/block_parser.ipynb
            - io/tables/compiled_parser.ipynb
            - io/tables/string_views.ipynb
            - io/tables/parquet_file.ipynb
        - section: Reading summary statistics
          contents:
            - io/sumstats/reader.ipynb
            - io/sumstats/formats.ipynb
            - io/sumstats/traits.ipynb
            - io/sumstats/trait_names.ipynb
            - io/sumstats/wide_files.ipynb
            - io/sumstats/first_rows.ipynb
            - io/sumstats/overrides.ipynb
            - io/sumstats/reading_plan.ipynb
            - io/sumstats/plausibility.ipynb
            - io/sumstats/doubts.ipynb
            - io/sumstats/zscores.ipynb
            - io/sumstats/variant_rows.ipynb
            - io/sumstats/account.ipynb
            - io/sumstats/correlation_file.ipynb
            - io/sumstats/ld_scores.ipynb
        - section: Aligning files
          contents:
            - io/alignment/alleles.ipynb
            - io/alignment/strand.ipynb
            - io/alignment/keys.ipynb
            - io/alignment/sorted_runs.ipynb
            - io/alignment/matching.ipynb
            - io/alignment/regions.ipynb
            - io/alignment/variant_choice.ipynb
        - section: Reading genotypes
          contents:
            - io/genotypes/reader.ipynb
            - io/genotypes/source.ipynb
            - io/genotypes/files.ipynb
            - io/genotypes/plink.ipynb
            - io/genotypes/vcf.ipynb
            - io/genotypes/vcf_records.ipynb
            - io/genotypes/bgen.ipynb
            - io/genotypes/file_set.ipynb
            - io/genotypes/catalogue.ipynb
            - io/genotypes/checks.ipynb
            - io/genotypes/male_x.ipynb
        - section: Reading people
          contents:
            - io/people/traits.ipynb
            - io/people/person_table.ipynb
            - io/people/table_layout.ipynb
            - io/people/identity.ipynb
            - io/people/person_choice.ipynb
            - io/people/column_names.ipynb
            - io/people/missing_codes.ipynb
            - io/people/covariates.ipynb
            - io/people/pedigree.ipynb
            - io/people/relationship_matrix.ipynb
        - section: Reading genes
          contents:
            - io/genes/regions.ipynb
            - io/genes/region_columns.ipynb
            - io/genes/gff.ipynb
            - io/genes/positions.ipynb
            - io/genes/sets.ipynb
            - io/genes/variant_lists.ipynb
            - io/genes/variant_tables.ipynb
            - io/genes/variant_names.ipynb
            - io/genes/masks.ipynb
            - io/genes/expression.ipynb
            - io/genes/z_matrix.ipynb
            - io/genes/z_pairs.ipynb
        - section: The engine of a scan
          contents:
            - scan/engine/runner.ipynb
            - scan/engine/executor.ipynb
            - scan/engine/folder.ipynb
            - scan/engine/options.ipynb
            - scan/engine/cohort_inputs.ipynb
            - scan/engine/cohort_blocks.ipynb
            - scan/engine/inflation.ipynb
            - scan/engine/variant_loci.ipynb
            - scan/engine/linkage.ipynb
            - scan/engine/locus_genes.ipynb
            - scan/engine/gene_builds.ipynb
            - scan/engine/writer.ipynb
        - section: The meta scan
          contents:
            - scan/meta/scan.ipynb
            - scan/meta/options.ipynb
            - scan/meta/studies.ipynb
            - scan/meta/reading.ipynb
            - scan/meta/positions.ipynb
            - scan/meta/merging.ipynb
            - scan/meta/null.ipynb
            - scan/meta/sample.ipynb
            - scan/meta/ld_reference.ipynb
            - scan/meta/null_checks.ipynb
            - scan/meta/null_report.ipynb
            - scan/meta/testing.ipynb
            - scan/meta/check.ipynb
            - scan/meta/demo.ipynb
        - section: The usat scan
          contents:
            - scan/usat/scan.ipynb
            - scan/usat/options.ipynb
            - scan/usat/fit.ipynb
            - scan/usat/checks.ipynb
            - scan/usat/own_nulls.ipynb
            - scan/relatives/options.ipynb
            - scan/relatives/sources.ipynb
            - scan/relatives/by_chromosome.ipynb
        - section: The trans scan
          contents:
            - scan/trans/scan.ipynb
            - scan/trans/options.ipynb
            - scan/trans/from_expression.ipynb
            - scan/trans/among_relatives.ipynb
            - scan/trans/from_z.ipynb
            - scan/trans/stages.ipynb
            - scan/trans/saved_null.ipynb
        - section: The gene scan
          contents:
            - scan/gene/scan.ipynb
            - scan/gene/options.ipynb
            - scan/gene/people.ipynb
            - scan/gene/sets.ipynb
            - scan/gene/members.ipynb
            - scan/gene/masking.ipynb
            - scan/gene/tasks.ipynb
            - scan/gene/findings.ipynb
            - scan/gene/from_sumstats.ipynb
            - scan/gene/panel.ipynb
            - scan/gene/panel_scores.ipynb
        - section: Reports
          contents:
            - report/results.ipynb
            - report/loci.ipynb
            - report/nearest_genes.ipynb
            - report/style.ipynb
            - report/plots.ipynb
            - report/regions.ipynb
            - report/locus_plots.ipynb
            - report/locus_patterns.ipynb
            - report/hotspots.ipynb
            - report/genes.ipynb
            - report/pedigree.ipynb
            - report/display.ipynb
            - report/page.ipynb
            - report/section.ipynb
            - report/template.ipynb
            - report/locus_script.ipynb
        - section: Simulated data
          contents:
            - simulate/correlation.ipynb
            - simulate/sumstats.ipynb
            - simulate/polygenic.ipynb
            - simulate/lipids.ipynb
            - simulate/gene_positions.ipynb
            - simulate/cohort.ipynb
            - simulate/glycaemic.ipynb
            - simulate/expression.ipynb
            - simulate/families.ipynb
            - simulate/family_study.ipynb
            - simulate/reference_panel.ipynb
        - section: Code of the studies
          contents:
            - studies/common.ipynb
            - studies/tail_rates.ipynb
            - studies/cohort_sums.ipynb
            - studies/binary_scores.ipynb
            - studies/metausat_designs.ipynb
            - studies/polygenic_trials.ipynb
            - studies/usat_designs.ipynb
            - studies/spectral_correlation.ipynb
            - studies/adelle_tables.ipynb
            - studies/adelle_trials.ipynb
            - studies/pedigree_design.ipynb
            - studies/pedigree_tables.ipynb
            - studies/pedigree_trials.ipynb
            - studies/timing.ipynb
            - studies/workloads.ipynb
            - studies/launch.ipynb
            - studies/run_folder.ipynb
        - section: The command
          contents:
            - cli/options.ipynb
            - cli/command.ipynb
