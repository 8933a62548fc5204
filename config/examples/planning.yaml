# How many assays buy how much power, and does the search of `find` foresee it? See docs/planning.md.
study: Planning example
seed: 1
simulations:
  power:
    title: Power against the sampling fractions and the predictor's strength
    trials: 500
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
  designs:
    title: Designs for a trial of 20,000 people
    trials: 500
    replicates: 50
    scenario:
      size: 20000
      placebo_cases: 300
      efficacy: {overall: 0.6, low: 0.3}
      closeout_fraction: 0
    grid:
      sampling:
        few: {marker_fraction: 0.02, predictor_fraction: 0.1}
        cheapest: {marker_fraction: 0.02, predictor_fraction: 0.26}
        many: {marker_fraction: 0.05, predictor_fraction: 0.5}
        case-cohort: {marker_fraction: 0.02, case_cohort: true}
        logistic: {marker_fraction: 0.03, predictor_fraction: 0.26, protection: logistic}
        lower limit: {marker_fraction: 0.03, predictor_fraction: 0.26, below_lloq: 0.3}
        weak predictor: {marker_fraction: 0.1, predictor_fraction: 0.6, closeout_fraction: 0.3, rho: 0.3}
        closeout: {marker_fraction: 1, predictor_fraction: 0, closeout_fraction: 1}
    analyses:
      BIP: {design: BIP, only: {sampling: [few, cheapest, many, case-cohort, logistic]}}
      flexible BIP: {design: BIP, nuisance: flexible, only: {sampling: lower limit}}
      BIP+CPV: {design: BIP+CPV, only: {sampling: weak predictor}}
      CPV: {design: CPV, only: {sampling: closeout}}
