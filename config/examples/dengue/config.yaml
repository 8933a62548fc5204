# A trial in people with prior immunity. It is simulated: it describes no real people or vaccine.
study: Simulated dengue vaccine trial
locks:
  final: {data: trial.csv}
columns: {id: id, arm: arm, time: days, event: dengue, subcohort: subcohort}
schedule: {visits: [0, 180, 365, 545, 730], events: exact, unit: days}
endpoints:
  dengue: {label: Dengue}

defaults:
  endpoint: dengue
  nuisance: flexible
  risk_strata: site
  modifiers: serostatus   # from a rapid test of every child
  waning: 365             # efficacy may differ in the second year
  predictor:
    # The same assay before vaccination, in the case-cohort sample alone. It protects by itself.
    - {column: baseline_titre, transform: log10, lloq: 10, affects_risk: true, label: Baseline titre}
    # The response to an unrelated vaccine, which says nothing else about dengue.
    - {column: tetanus, transform: log10, label: Tetanus antibody}

analyses:
  titre:
    marker: &titre {column: titre, transform: log10, lloq: 10, label: Neutralising titre}
  fold_rise:
    marker: {<<: *titre, fold_rise_from: baseline_titre, label: Fold rise in titre}
  joint:
    marker: *titre            # in the placebo arm, the response to placebo
    joint: {correlation: 0}   # of the two responses, given the predictors

bootstrap: {replicates: 1000}
