# A whole plan from CDISC ADaM tables: 4 markers, 2 endpoints, 2 populations and 2 locks.
# The trial is simulated: it describes no real people or vaccine.
study: Simulated trial in ADaM tables

spending: {function: obrien_fleming, alpha: 0.025}
locks:
  interim:   # derived from the final export by censoring at a date
    data: &tables
      - {path: adsl.xpt, where: {PPROTFL: Y}}   # the first table defines the cohort
      - {path: adtte.xpt, name: sympt, where: {PARAMCD: SYMPT}}
      - {path: adtte.xpt, name: severe, where: {PARAMCD: SEVERE}}
      # Each assay and visit becomes a column, such as "NAB Day 180".
      - {path: adis.xpt, pivot: {names: [PARAMCD, AVISIT], values: AVALC}}
    cutoff: 2023-01-31
    information: 0.6
    analyses: [nab]
  final: {data: *tables, information: 1}

columns:
  id: USUBJID
  arm: {column: TRT01P, vaccine: [Vaccine lot A, Vaccine lot B], placebo: [Placebo]}
  strata: sympt.CNSR    # every symptomatic case was assayed, severe or not
  subcohort: SUBCOHFL   # says whose marker the interim lock would have had
schedule: {visits: [180, 360, 540, 720, 900], events: exact, unit: days}

endpoints:
  symptomatic:
    label: Symptomatic disease
    time: {start: STARTDT, end: sympt.ADT, inclusive: true}   # ADT − STARTDT + 1, as AVAL is
    censored: sympt.CNSR
  severe:
    label: Severe disease
    time: {start: STARTDT, end: severe.ADT, inclusive: true}
    censored: severe.CNSR
populations:
  all: {label: Per-protocol adults}
  older: {label: Per-protocol adults aged 50 or over, where: {AGE: {min: 50}}}

defaults:
  endpoint: [symptomatic, severe]
  population: [all, older]
  marker: {transform: log10, lloq: 10}
  predictor: {column: TETANUS, transform: log10, label: Tetanus titre at baseline}
  covariates: [AGE]
  risk_strata: [REGION]
  nuisance: flexible

analyses:
  nab:   # closeout values exist only for those who escaped all disease, so severe does without
    marker: &nab {column: NAB Day 180, label: Neutralising titre}
    closeout: NAB Closeout
    endpoint: [symptomatic]
    family: primary
    bridging: {new formulation: {path: new_formulation.csv, column: titre}}
  nab-severe: {marker: *nab, endpoint: severe}
  igg: {marker: {column: IGG Day 180, label: Binding antibody}}
  adcp: {marker: {column: ADCP Day 180, label: Phagocytosis score}}
  cd4: {marker: {column: CD4 Day 180, label: CD4 T cells}}
