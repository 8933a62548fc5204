# Does each check fire when its assumption is broken, and only then? See docs/calibration.md.
study: The checks of the assumptions
seed: 1
simulations:
  checks_hold:
    title: How often each check fires when every assumption holds
    trials: 1000
    replicates: 10
    scenario: &trial {rho: 0.7, predictor_fraction: 1, early_period: 1, early_protection: false}
    analyses:
      MEL: {checks: true}
  checks_broken:
    title: How often each check fires when one assumption is broken
    trials: 100
    replicates: 10
    scenario: *trial
    grid:
      broken:
        A2: {imbalance: 0.12}
        A3: {early_protection: true}
        A4: {predictor_effect: 0.6}
        A5: {closeout_shift: 0.15}
        proportional hazards: {waning: 0.8}
    analyses:
      MEL: {checks: true}
