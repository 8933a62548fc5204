# Plan the assays of a vaccine trial: `vecurve run config.yaml` searches for the cheapest design that
# can show efficacy rising with the marker, confirms it in simulated trials, and writes one page.
# `vecurve check config.yaml` gives the search's answer alone, in a second.
simulations:
  phase3:
    title: Assays for the phase 3 trial
    scenario:
      size: 20000                         # people, half of them given vaccine
      placebo_cases: 300                  # expected by the end; or placebo_risk: 0.03
      # Any two of overall, low and high. Low and high are the marker's 10th and 90th percentiles.
      efficacy: {overall: 0.6, low: 0.3}
      rho: 0.6                            # the correlation of the baseline predictor and the marker

      # In place of rho, take the marker and its predictor from an earlier study's vaccinees:
      # pilot:
      #   path: phase2.csv
      #   where: {ARM: Vaccine}
      #   marker: {column: NAB, transform: log10, lloq: 10}
      #   predictor: {column: RABIES, transform: log10}

      # protection: logistic              # efficacy rises as an S from 0, in place of a line
      # placebo_ratio: 0.5                # placebo risk at a high response over that at a low one
      # case_cohort: true                 # assay stored baseline samples of the cases and the sample
      # closeout_fraction: 0              # a fraction that you give is held, and not searched over
    find:
      power: 0.8
      # For one assay, in any currency. Count the dose and the visits in closeout's.
      costs: {marker: 150, predictor: 50, closeout: 400}
