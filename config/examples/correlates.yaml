# Do the correlates' intervals and test keep their levels? See docs/correlates.md.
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
