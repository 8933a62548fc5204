# What `vecurve verify --recompute` excuses in the lock of an earlier release.
#
# A field is named by its keys, such as `landmarks.ve`, and stands for all that it holds. `*` is any
# part of one key, `**` is any keys, and a final `$` leaves out what the field holds. A CSV file's
# fields are its columns, and a warning is `warnings.CODE`. A simulation's files are named like
# `simulation/designs.csv`, and `*` is any file.

# Text for a reader. Where only its words differ, they are NOT CHECKED.
wording:
  - "**.message"
  - "**.how"
  - "**.untested"
  - "**.unavailable.*"
  - "**.no_model"
  - "**.no_mediation"
  - "**.on_line"
  - "**.refits.change"
  - correlations.population
  - description

# Each row has:
#
#   release      the last release that had the fault. The row serves that one and all before it
#   reason       what is done now, as the auditor will read it
#   fields       by file, the fields that may differ. One that still agrees counts as checked
#
# and may have:
#
#   when         conditions, of which one must hold. Each maps paths to what all of them must be:
#                true (not empty), false (empty), or a list of values, in which `*` is any text. A
#                path starts from `config` (the recorded one), `analysis` (its entry there), or
#                `stored` or `recomputed` (the analysis's summary.json, or a simulation's
#                simulation/performance.json). Prefer those that an edit to the stored results cannot make true
#   carries      true if later stages' results change too. Those stages are then run on the stored
#                files, so that their numbers are still checked
#   in_a_bundle  as `fields`, for those later results in a bundle, which lacks the stored files
#   bounds       by file, the name of a check in corrections.py that must hold all the same
corrections:
  - release: 0.2.0
    reason: Where time runs between two dates and no unit is given, the unit is known to be days
    when:
      - {config.columns.time.start: true}
      - {config.endpoints.*.time.start: true}
    fields:
      cohort.npz: [design.time_unit]
      summary.json: [settings.design.time_unit]

  - release: 0.2.0
    reason: >-
      A result is read with the rest of its record, so a number at the limit, or an empty one,
      beside "<10" is below the limit
    when:
      - recomputed.reading.recoded.what:
          - "*: results that * shows to be *"
          - "*: empty values taken from *"
          - "*: numbers that * shows to be no result"
          - "*: numbers read with the sign that their format shows"
    fields:
      subjects.npz: [reading, "marker*", closeout, "predictor*", other_predictors, baseline]
    carries: true

  - release: 0.2.0
    reason: An instant in UTC that is a local midnight has that day
    when:
      - {recomputed.warnings.code: [time_zone_assumed]}
    fields:
      subjects.npz: [time, event, later_event, time_to_cutoff, reading]
    carries: true

  - release: 0.2.0
    reason: Codes for a missing value, and empty results, are warned of in more exports
    when:
      - {recomputed.warnings.code: [possible_missing_code, results_empty]}
    fields:
      "*":
        - "**.notices.possible_missing_code"
        - "**.notices.results_empty"
        - warnings.possible_missing_code
        - warnings.results_empty

  - release: 0.2.0
    reason: What a level of the response brings is read from a free curve, and not from the line
    fields:
      summary.json:
        - landmarks
        - risk_landmarks
        - thresholds
        - risk_thresholds
        - censored
        - tests.necessity
        - verdict.without_response
        - bridging.ve
        - groups.typical
        - correlates.landmarks
        - correlates.proportion_mediated
        - correlates.no_mediation
        - warnings.negative_outside_range
      correlates.json: [landmarks, proportion_mediated, no_mediation]

  - release: 0.2.0
    reason: For a marker with few values, a low and a high response lie within its usual range
    fields:
      summary.json: [high_against_low, placebo_high_against_low]
    bounds: {summary.json: moved_landmarks}

  - release: 0.2.0
    reason: To be firm, a rise must survive two more refits and a larger drift at closeout
    fields:
      summary.json: [verdict.fragile_to, "sensitivity.tipping_shift*"]

  - release: 0.2.0
    reason: Harm is found from the randomised comparison, and not from the fitted line
    fields:
      summary.json: [groups.harm, "**.warnings.harm_in_group"]
      correlates.json: [warnings.harm_in_group]

  - release: 0.2.0
    reason: In a group's risk, the sampling weights are worked out again at each event time
    fields:
      correlates.json: [groups.risk, groups.ve, thresholds.risk, thresholds.ve]
      summary.json:
        - correlates.groups.risk
        - correlates.groups.ve
        - correlates.thresholds.risk
        - correlates.thresholds.ve

  - release: 0.2.0
    reason: Controlled efficacy is against a placebo risk that is adjusted in the same way
    when:
      - {analysis.covariates: true}
      - {analysis.modifiers: true}
      - {analysis.risk_strata: true}
      - {analysis.predictor.affects_risk: true}
    fields:
      correlates.json: [curve.ve, curve.lower, curve.upper]
      summary.json: [correlates.curve.ve, correlates.curve.lower, correlates.curve.upper]
      controlled_curve.csv: [ve, lower, upper]

  - release: 0.2.0
    reason: A risk stratum in which everyone was a case no longer hides the others' risk
    when:
      - {analysis.risk_strata: true}
    fields:
      correlates.json: ["curve.risk*", confounding]
      summary.json: ["correlates.curve.risk*", correlates.confounding]
      controlled_curve.csv: ["risk*"]

  - release: 0.2.0
    reason: The correlate of risk follows the analysis's shape, where it was always a line
    when:
      - {analysis.shape: [spline, factor]}
    fields:
      correlates.json: [coefficients, per_sd, curve, failures, warnings.failed_correlate_replicates]
      summary.json:
        - correlates.coefficients
        - correlates.per_sd
        - correlates.curve
        - correlates.failures
        - "**.warnings.failed_correlate_replicates"
      correlate_of_risk.csv: ["*"]
      controlled_curve.csv: ["*"]
      overview.json: [adjusted.*.risk_holm, adjusted.*.risk_fdr]

  - release: 0.2.0
    reason: >-
      A replicate in which a covariate's level has no case no longer fails, and one that runs away
      does
    when:
      - {stored.numerics.failures: true}
      - {recomputed.numerics.failures: true}
    fields:
      bootstrap.npz: [draws, numbers, covariance, failures]
      overview.json: [adjusted.*.rise_holm]
    bounds: {bootstrap.npz: shared_replicates}
    carries: true
    in_a_bundle:
      estimates.csv: [se, lower, upper, p_value]
      ve_curve.csv: ["*lower", "*upper"]
      risk_curve.csv: ["*lower", "*upper"]
      ve_by_group.csv: [lower, upper]
      ve_surface.csv: [lower, upper]
      summary.json:
        - "**.lower"
        - "**.upper"
        - "**.se"
        - "**.p_value"
        - "**.statistic"
        - numerics
        - sensitivity
        - verdict
        - warnings

  - release: 0.2.0
    reason: The same holds of the replicates behind the checks of the assumptions
    when:
      - {stored.numerics.failures: true}
      - {recomputed.numerics.failures: true}
      - {recomputed.covariates: ["*[[]*]"]}  # a covariate has levels
      - {analysis.risk_strata: true}
      - {recomputed.warnings.code: [few_cases, few_measured_cases, no_correlate_model]}
    fields:
      evidence.json:
        - checks.A4
        - "checks.*.p_value"
        - "checks.*.effect.se"
        - "checks.*.effect.lower"
        - "checks.*.effect.upper"
        - "checks.*.effect.p_value"
        - relaxed$
        - relaxed.*_se
        - "**.se_ratio"
        - "**.unmoved_se_ratio"
        - unavailable
    carries: true
    in_a_bundle:
      summary.json: [sensitivity, verdict, warnings]

  - release: 0.2.0
    reason: >-
      VE(s) has an estimate though a covariate's level has no case, and has none in tiny risk strata
      or from fewer than 3 vaccine cases with a marker
    when:
      - {stored.not_estimable: [separation, collinear_covariates, too_few_replicates]}
      - {recomputed.not_estimable: [risk_strata_too_small, too_few_measured_cases]}
    fields:
      nuisance.npz: ["*"]
      fit.npz: ["*"]
      bootstrap.npz: ["*"]
      evidence.json: ["*"]
      estimates.csv: ["*"]
      ve_curve.csv: ["*"]
      risk_curve.csv: ["*"]
      ve_by_group.csv: ["*"]
      ve_surface.csv: ["*"]
      correlates.json: [curve.risk_lower, curve.risk_upper]
      controlled_curve.csv: [risk_lower, risk_upper]
      overview.json: [adjusted.*.rise_holm]
      summary.json:
        [verdict, not_estimable, warnings, loglik, coefficients, tests, identification, censored,
         groups, "*high_against_low", overall, total_gain, bridging, sensitivity, numerics, shape,
         marker_strata, correlates.curve.risk_lower, correlates.curve.risk_upper]

  - release: 0.2.0
    reason: The correlates have no model in tiny risk strata
    when:
      - {analysis.risk_strata: true, recomputed.correlates.no_model: true}
    fields:
      correlates.json:
        [no_model, coefficients, marker_sd, per_sd, groups, thresholds, curve, confounding,
         failures, warnings]
      summary.json:
        [correlates.no_model, correlates.coefficients, correlates.marker_sd, correlates.per_sd,
         correlates.groups, correlates.thresholds, correlates.curve, correlates.confounding,
         correlates.failures, "**.warnings"]
      correlate_of_risk.csv: ["*"]
      controlled_curve.csv: ["*"]
      overview.json: [adjusted.*.risk_holm, adjusted.*.risk_fdr]

  - release: 0.2.0
    reason: Nothing is shown from which the responses of fewer than 5 people would follow
    when:
      - {recomputed.correlates.immunogenicity.n: [1, 2, 3, 4]}
    fields:
      correlates.json:
        [immunogenicity.estimate, immunogenicity.lower, immunogenicity.upper, distributions]
      summary.json:
        - correlates.immunogenicity.estimate
        - correlates.immunogenicity.lower
        - correlates.immunogenicity.upper
        - correlates.distributions
        - marker_histogram
      evidence.json: [marker_histogram]
      immunogenicity.csv: [estimate, lower, upper]

  - release: 0.2.0
    reason: A new group is checked against the trial's markers even where VE(s) has no estimate
    when:
      - {analysis.bridging: true, recomputed.tests: false}
    fields:
      summary.json: [warnings.bridging_extrapolates, warnings.bridging_covariates_unused]

  - release: 0.2.0
    reason: The last digits of a replicate's fit have moved, which an E-value's limit magnifies
    fields:
      correlates.json: [confounding.e_value_limit]
      summary.json: [correlates.confounding.e_value_limit]
    bounds: {correlates.json: same_e_value, summary.json: same_e_value}

  - release: 0.2.0
    reason: A simulated trial's correlates are corrected as a real one's are
    when:
      - {config.simulations.*.analyses.*.correlates: true}
      - {config.simulations.*.analyses.*.design: [none]}
    fields:
      simulation/trials.npz: [further, further_facts]
      simulation/performance.json: [estimates, designs.rejects_no_correlate]
      simulation/estimates.csv: ["*"]
      simulation/designs.csv: ["rejects_no_correlate*"]

  - release: 0.2.0
    reason: A simulated trial's rise must survive what a real one's must, to be firm
    when:
      - {config.simulations.*.analyses.*.checks: true}
      - {config.simulations.*.analyses.*.examine: true}
    fields:
      simulation/trials.npz: [further_facts]
      simulation/performance.json: [designs.firm_power]
      simulation/designs.csv: ["firm_power*"]

  - release: 0.2.0
    reason: A simulated trial, or a replicate of it, fails where a real one now would
    when:
      - {stored.designs.failures: true}
      - {stored.designs.failed_replicates.value: true}
      - {recomputed.designs.failures: true}
      - {recomputed.designs.failed_replicates.value: true}
    fields:
      simulation/trials.npz: [cause, quantities, facts, further, further_facts]
      simulation/performance.json: [estimates, designs]
      simulation/estimates.csv: ["*"]
      simulation/designs.csv: ["*"]
    bounds: {simulation/trials.npz: shared_trials}

  - release: 0.2.0
    reason: >-
      The marker's sampling weights no longer enter the risk model where a few people lack a
      predictor that affects risk
    when:
      - config.columns.weight: true
        analysis.predictor.affects_risk: true
        stored.predictor_subsampled: true
      - {config.columns.weight: true, stored.warnings.code: [weights_missing]}
    fields:
      cohort.npz: [supplied, notices.weights_missing]
      nuisance.npz: ["*"]
      fit.npz: ["*"]
      bootstrap.npz: ["*"]
      evidence.json: ["*"]
      correlates.json: ["*"]
      overview.json: [adjusted]
      summary.json: [warnings.weights_missing]
    carries: true
