# Do the correlates' intervals and test keep their levels? See docs/calibration.md.
study: Calibration of the correlates
seed: 1
simulations:
  correlates:
    title: The correlates where nothing confounds the marker and risk
    trials: 1000
    replicates: 200
    scenario: {size: 10000, non_responders: 0.2, marker_fraction: 0.15, timing: dated}
    grid:
      trial:
        40 cases: {placebo_risk: 0.025, beta: [-1.4, 0, -0.9]}
        200 cases: {placebo_risk: 0.12, beta: [-1.3, 0, -0.9]}
        40 cases and no slope: {placebo_risk: 0.025, beta: [-1.15, 0, 0]}
        200 cases and no slope: {placebo_risk: 0.12, beta: [-1.15, 0, 0]}
    analyses:
      correlates: {design: none, events: exact}
  together:
    title: Two markers in one model, and bridging from the controlled curve
    trials: 500
    replicates: 200
    scenario: {size: 5000, placebo_cases: 250, marker_fraction: 0.25, timing: dated}
    grid:
      trial:
        two markers:
          {beta: [-1.1, 0, -0.8], other_marker_rho: 0.6, other_marker_effect: -0.4, other_marker_interaction: 0.3}
        bridging:   # to a formulation with half the titres, where the old respond less and are at more risk
          {protection: {midpoint: -0.4, steepness: 3.1}, below_lloq: 0.05, bridging_shift: -0.301, age_response: -0.3, age_risk: 0.3}
    analyses:
      both markers: {design: none, events: exact, only: {trial: two markers}}
      by age: {design: none, events: exact, covariates: age, only: {trial: bridging}}
