# Is VE(s) right on trials with the features of real ones? See docs/calibration.md.
study: Calibration on realistic trials
seed: 1
simulations:
  features:
    title: Limits, prior immunity, strata, sites and confounding by age
    trials: 500
    replicates: 100
    scenario: &trial
      {size: 6000, placebo_risk: 0.12, beta: [-0.8, -0.8, -1], predictor_fraction: 1, closeout_fraction: 0.4}
    grid:
      trial:
        lower limit: {below_lloq: 0.4}
        seronegative: {seronegative: 0.33}
        plateau: {plateau: 0.7}
        16 strata:   # about 40 vaccine cases
          {size: 20000, placebo_risk: 0.035, beta: [-2.3, -0.5, -0.7], strata: 16, stratum_response: 0.3, marker_fraction: 0.08, predictor_fraction: 0.5}
        matched: {strata: 30, matched: true, stratum_response: 0.6, marker_fraction: 0.15}
        45 sites: {sites: 45, site_response: 0.3, site_risk: 0.9}
        100 sites: {sites: 100, site_response: 0.5, site_risk: 0.6}
        age: {age_response: -0.6, age_risk: 0.7}
        late event: {late_events: 1}
    analyses:
      both: {nuisance: flexible, only: {trial: [lower limit, seronegative, plateau, late event]}}
      predictor: {nuisance: flexible, design: BIP, only: {trial: [16 strata, matched]}}
      by site: {nuisance: flexible, risk_strata: site, only: {trial: [45 sites, 100 sites]}}
      adjusted: {nuisance: flexible, covariates: age, only: {trial: age}}
  upper_limit:
    title: 30% of the markers above the upper limit
    trials: 500
    replicates: 100
    scenario: {<<: *trial, above_uloq: 0.3, placebo_risk: 0.2}
    analyses:
      BIP: {nuisance: flexible, design: BIP}
      BIP+CPV: {nuisance: flexible}
      CPV: {nuisance: flexible, design: CPV}
  normal_marker:
    title: A marker that is normal, under both models
    trials: 500
    replicates: 100
    scenario: &smaller {<<: *trial, size: 4000, placebo_risk: 0.18}
    analyses:
      normal: {examine: true}
      flexible: {nuisance: flexible}
  not_normal:
    title: The normal model on very large trials whose marker is not
    trials: 20
    replicates: 20
    scenario: {<<: *trial, size: 100000}
    grid:
      trial:
        lower limit: {below_lloq: 0.4}
        seronegative: {seronegative: 0.33}
        plateau: {plateau: 0.7}
        upper limit: {above_uloq: 0.3}
    analyses:
      normal: {examine: true}
  firmness:
    title: Constant efficacy with a broken assumption, and a sound trial with a predictor alone
    trials: 500
    replicates: 100
    scenario: {<<: *smaller, beta: [-0.8, -0.8, 0]}
    grid:
      trial:
        exposure: {predictor_effect: 0.2}
        omitted sites: {sites: 20, site_response: 0.8, site_risk: 0.9}
        closeout drift: {closeout_shift: -0.063, closeout_fraction: 1, placebo_risk: 0.3}   # 0.1 SD
        sound: {beta: [-0.8, -0.8, -1]}
    analyses:
      BIP: {nuisance: flexible, design: BIP, examine: true, only: {trial: [exposure, omitted sites, sound]}}
      BIP+CPV: {nuisance: flexible, examine: true, only: {trial: closeout drift}}
      CPV: {nuisance: flexible, design: CPV, examine: true, only: {trial: closeout drift}}
