# Do vecurve's intervals, band and tests keep their stated levels? See docs/calibration.md.
study: Calibration
seed: 1
simulations:
  levels:
    title: Coverage and type I error at a final and an interim size
    trials: 1000
    replicates: 200
    scenario: {rho: 0.6, marker_fraction: 0.25, predictor_fraction: 0.5, closeout_fraction: 0.25}
    grid:
      cases:
        final: {placebo_risk: 0.1336}   # 334 placebo cases
        interim: {placebo_risk: 0.016}  # 40 placebo cases, about 60 in all
      effect:
        no slope: {beta: [-0.693, -1.109, 0]}
        slope: {beta: [-0.996, -1.109, -0.7]}
    analyses:
      BIP: {design: BIP}
      BIP+CPV: {design: BIP+CPV}
      CPV: {design: CPV}
  identification:
    title: Where weak identification sets in
    trials: 500
    replicates: 100
    scenario: {beta: [-0.693, -1.109, 0], placebo_risk: 0.0668}
    grid:
      rho: [0.1, 0.2, 0.3, 0.4]
    analyses:
      BIP: {design: BIP}
  identification_closeout:
    title: Where weak identification sets in, with closeout values alone
    trials: 500
    replicates: 100
    scenario: {beta: [-0.693, -1.109, 0]}
    grid:
      placebo_risk: [0.05, 0.08, 0.11]
    analyses:
      CPV: {design: CPV}
