# Table 2 of Qin et al. (2008). docs/paper.md compares the results.
study: Qin et al. (2008), Table 2
seed: 1
simulations:
  table2:
    title: ACEM against MEL with a baseline predictor alone (Qin et al. 2008, Table 2)
    trials: 500
    replicates: 50
    scenario:
      placebo_risk: 0.093   # 7% over both arms
      timing: dated
      marker_fraction: 0.5
      predictor_fraction: 0.875
    grid:
      rho: [0.6, 0.9]
      beta: [[-0.693, -1.109, 0], [-0.849, -1.109, -0.4], [-0.996, -1.109, -0.7]]
    analyses:
      ACEM: {design: BIP, method: acem, events: exact}
      MEL: {design: BIP}   # grouped into six intervals, as in the paper
