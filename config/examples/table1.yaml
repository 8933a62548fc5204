# Table 1 of Qin et al. (2008), with its Figures 2 and 3. docs/paper.md compares the results.
study: Qin et al. (2008), Table 1
seed: 1
simulations:
  table1:
    title: MEL under the three designs (Qin et al. 2008, Table 1)
    trials: 500
    replicates: 50
    # 668 placebo infections, the rate that the printed table fits. The text says 334.
    scenario: {size: 5000, placebo_risk: 0.2672, dropout: 0.1, intervals: 6}
    grid:
      rho: [0.6, 0.9]
      beta: [[-0.693, -1.109, 0], [-0.849, -1.109, -0.4], [-0.996, -1.109, -0.7]]
      missing:
        large: {marker_fraction: 0.25, predictor_fraction: 0.5, closeout_fraction: 0.25}
        medium: {marker_fraction: 0.5, predictor_fraction: 0.875, closeout_fraction: 0.5}
    analyses:
      BIP: {design: BIP}
      BIP+CPV: {design: BIP+CPV}
      CPV: {design: CPV, only: {rho: 0.6}}   # it uses no predictor, so one rho is enough
