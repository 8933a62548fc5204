# Each further estimator in a setting that it exists for, beside plain MEL. See docs/estimators.md.
study: The estimators compared
seed: 1
simulations:
  acem:
    title: ACEM with a strong predictor and rare, dated events
    trials: 500
    replicates: 100
    scenario: {placebo_risk: 0.05, timing: dated, rho: 0.95, predictor_fraction: 1}
    analyses:
      MEL: {design: BIP}
      ACEM: {design: BIP, method: acem, events: exact}
  exact:
    title: Dated events, long intervals and heavy dropout
    trials: 500
    replicates: 100
    scenario: {timing: dated, intervals: 2, dropout: 0.4}
    analyses:
      MEL: {}
      exact: {events: exact}
  skewed:
    title: A skewed marker and a predictor in four levels
    trials: 500
    replicates: 100
    scenario: {skew: 0.8, predictor_levels: 4}
    analyses:
      MEL: {}
      empirical: {nuisance: empirical}
  residual:
    title: A skewed marker and a continuous predictor
    trials: 500
    replicates: 100
    scenario: {skew: 0.8}
    analyses:
      MEL: {}
      residual: {nuisance: residual}
  full:
    title: Closeout values on every uninfected placebo recipient, and a modest predictor
    trials: 500
    replicates: 100
    scenario: {rho: 0.6, predictor_fraction: 1, marker_fraction: 0.25, closeout_fraction: 1}
    analyses:
      MEL without closeout: {design: BIP}
      MEL: {}
      full: {method: full}
  factor:
    title: A marker in three levels, with efficacy that is not linear in them
    trials: 500
    replicates: 100
    scenario:
      marker_levels: 3
      predictor_levels: 3
      rho: 0.9
      predictor_fraction: 1
      placebo_risk: 0.2672
      beta: [-0.2, -0.4, -0.5]
      bend: -0.6
    analyses:
      MEL: {nuisance: discrete}
      factor: {nuisance: discrete, shape: factor}
  spline:
    title: Efficacy that levels off
    trials: 500
    replicates: 100
    scenario: {rho: 0.8, beta: [-0.7, -0.7, -0.7], bend: -0.5}
    analyses:
      MEL: {}
      spline: {shape: spline}
  early:
    title: Many infections before the marker visit, which the vaccine already prevents
    trials: 500
    replicates: 100
    scenario: {early_period: 12, placebo_risk: 0.15}
    analyses:
      MEL: {}
      early infections: {early_infections: true}
  noisy:
    title: An assay whose error variance is half the marker's, run in duplicate
    trials: 500
    replicates: 100
    scenario: {assay_error: 0.2, readings: 2}
    analyses:
      MEL: {}
      measurement error: {measurement_error: replicates}
  imputation:
    title: The paper's trial, by multiple imputation
    trials: 500
    replicates: 100
    analyses:
      MEL: {}
      imputation: {method: imputation}
  binary:
    title: Only whether each person was infected
    trials: 500
    replicates: 100
    scenario: {dropout: 0}
    analyses:
      MEL: {}
      binary: {events: binary}
  baseline:
    title: A baseline titre that protects, assayed in the case-cohort sample alone
    trials: 500
    replicates: 100
    scenario: &immune {size: 6000, beta: [-0.8, -0.8, -0.7], case_cohort: true, predictor_effect: -0.4}
    analyses:
      MEL: {}
      affects risk: {affects_risk: true}
      flexible: {affects_risk: true, nuisance: flexible}
  fold_rise:
    title: A fold rise that is smaller from a high, protective baseline
    trials: 500
    replicates: 100
    scenario: {<<: *immune, fold_rise: true, rho: -0.6}
    analyses:
      MEL: {}
      affects risk: {affects_risk: true}
      flexible: {affects_risk: true, nuisance: flexible}
  joint:
    title: Placebo recipients with responses of their own, and no efficacy where the vaccine adds nothing
    trials: 500
    replicates: 100
    scenario:
      <<: *immune
      beta: [0, -0.3, -0.9]
      placebo_beta: [-0.6, 0.9]
      predictor_effect: -0.2
      rho: 0.5
      second_predictor: 0.6
      joint_correlation: 0.3
    analyses:
      MEL: {design: BIP, affects_risk: true}
      joint: {design: BIP, affects_risk: true, joint: 0.3}
      flexible: {design: BIP, affects_risk: true, joint: 0.3, nuisance: flexible}
  modified:
    title: Efficacy that is lower in a third of the people, and in the second half
    trials: 500
    replicates: 100
    scenario: {predictor_fraction: 1}
    grid:
      efficacy:
        differs: {subgroup_effect: 0.8, late_effect: 0.6}
        constant: {subgroup_effect: 0, late_effect: 0}
    analyses:
      MEL: {only: {efficacy: differs}}
      by group and period: {modifiers: subgroup, waning: 3}
      flexible: {modifiers: subgroup, waning: 3, nuisance: flexible}
