# Planning a trial: how many assays buy how much power to show that efficacy rises with the marker?
study: Planning example
seed: 1
simulations:
  power:
    title: Power against the sampling fractions and the predictor's strength
    trials: 200
    replicates: 50
    scenario:
      size: 5000
      placebo_risk: 0.1336          # 334 placebo cases
      beta: [-0.996, -1.109, -0.7]  # vaccine, marker, vaccine:marker
    grid:
      rho: [0.3, 0.6, 0.9]
      sampling:
        small: {marker_fraction: 0.1, closeout_fraction: 0.1, predictor_fraction: 0.25}
        medium: {marker_fraction: 0.25, closeout_fraction: 0.25, predictor_fraction: 0.5}
        large: {marker_fraction: 0.5, closeout_fraction: 0.5, predictor_fraction: 1}
    analyses:
      BIP: {design: BIP}
      BIP+CPV: {design: BIP+CPV}
