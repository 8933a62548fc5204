# Does a report say what each level brings, and claim no more than is true? See docs/calibration.md.
#
# The marker is a log10 titre, less its mean. With a geometric mean of 100, a midpoint of −0.4 is a
# titre of 40, and the 5% below the limit have titres under 9.
study: Calibration of the levels and the claims
seed: 1
simulations:
  curves:
    title: The free curves and the protective levels, under four kinds of protection
    trials: 500
    replicates: 100
    scenario: &trial
      size: 5000
      placebo_cases: 250
      rho: 0.75
      marker_fraction: 0.25
      predictor_fraction: 1
      closeout_fraction: 0
    grid:
      trial:
        log-linear: {below_lloq: 0.05, beta: [-1.3, 0, -0.8]}
        logistic: {below_lloq: 0.05, protection: {midpoint: -0.4, steepness: 3.1}}
        levelling at 80%: {below_lloq: 0.05, protection: {midpoint: -0.6, steepness: 4.5, ceiling: 0.8}}
        step: {below_lloq: 0.05, protection: {curve: step, midpoint: -0.4, ceiling: 0.85}}
    analyses:
      BIP: {design: BIP, nuisance: flexible, correlates: true, free_curve: true}
  non_responders:
    title: 5% do not respond and have no protection, and all others have 80%
    trials: 500
    replicates: 100
    scenario: {<<: *trial, protection: {curve: flat, ceiling: 0.8}, non_responders: 0.05}
    grid:
      trial:
        non-responders: {}
        frail non-responders: {non_responder_risk: 1.0986, random_non_response: true}   # log 3
    analyses:
      BIP: {design: BIP, nuisance: flexible, correlates: true, free_curve: true, examine: true}
  rises:
    title: Firm rises where efficacy is flat, and in a sound trial
    trials: 500
    replicates: 100
    scenario: *trial
    grid:
      trial:
        low closeout:   # by 1.4-fold
          {protection: {curve: flat, ceiling: 0.6}, closeout_shift: -0.146, closeout_fraction: 1, marker_fraction: 1}
        variant:        # efficacy of 80%, and of 40% in a region whose titres are a third as high
          {protection: {curve: flat, ceiling: 0.8}, subgroup_effect: 1.0986, subgroup_response: -0.8, subgroup_share: 0.4}
        sound:
          {beta: [-1.1, 0, -1], age_response: -0.3, age_risk: 0.3, sex_response: 0.3, sex_risk: -0.2, closeout_fraction: 0.25}
    analyses:
      CPV: {design: CPV, examine: true, only: {trial: low closeout}}
      by region: {design: BIP, covariates: subgroup, examine: true, only: {trial: variant}}
      by age and sex: {covariates: [age, sex], examine: true, only: {trial: sound}}
  follow_up:
    title: Controlled efficacy where 30% of people have four times the risk, and are followed less
    trials: 500
    replicates: 100
    scenario: {<<: *trial, timing: dated, beta: [-0.9, 0, -0.8], subgroup_share: 0.3, subgroup_risk: 1.386}
    grid:
      trial:
        late region: {subgroup_delay: 3}
        placebo leave first: {subgroup_leaving: 0.7}
    analyses:
      adjusted: {design: none, events: exact, covariates: subgroup, free_curve: true}
  races:
    title: Race in seven levels, which bears on nothing
    trials: 500
    replicates: 100
    scenario: {<<: *trial, races: 7, protection: {curve: flat, ceiling: 0.7}}
    grid:
      trial:
        seven races: {}
    analyses:
      adjusted: {design: BIP, covariates: race, examine: true}
  clusters:
    title: Households of four, and sixty randomised villages
    trials: 500
    replicates: 100
    scenario: {<<: *trial, size: 4800, beta: [-0.9, 0, -1]}
    grid:
      trial:
        households: {cluster_size: 4, cluster_risk: 0.7, cluster_response: 0.5}
        villages: {cluster_size: 80, cluster_risk: 0.5, cluster_response: 0.3, cluster_randomised: true}
    analyses:
      as risk strata: {design: BIP, risk_strata: cluster, correlates: true, only: {trial: households}}
      as clusters: {design: BIP, cluster: true, correlates: true, free_curve: true}
      ignored: {design: none, free_curve: true, only: {trial: villages}}
