# A study in CDISC ADaM tables. The trial is simulated: it describes no real people or vaccine.
study: Simulated trial in ADaM tables

locks:
  # An earlier lock, derived from the final export by censoring at a date.
  2022-09-30:
    data: &tables
      - {path: adsl.xpt, where: {PPROTFL: Y}}   # the first table defines the cohort
      - {path: adtte.xpt, where: {PARAMCD: INFECT}}
      # One assay at three visits becomes the columns "NAB Baseline", "NAB Day 180", "NAB Closeout".
      - {path: adis.xpt, pivot: {names: [PARAMCD, AVISIT], values: AVALC}}
    cutoff: 2022-09-30
    alpha: 0.01
  final:
    data: *tables

columns:
  id: USUBJID
  arm: {column: TRT01P, vaccine: [Vaccine lot A, Vaccine lot B], placebo: [Placebo]}
  time: {start: STARTDT, end: ADT, inclusive: true}   # ADT − STARTDT + 1, as AVAL is
  censored: CNSR
  subcohort: SUBCOHFL   # says whose marker the earlier lock would have had

schedule:
  visits: [180, 360, 540, 720, 900]
  events: exact

analyses:
  neutralisation:
    marker: {column: NAB Day 180, transform: log10, lloq: 10, label: Neutralising titre}
    closeout: NAB Closeout
    predictor: {column: NAB Baseline, transform: log10, lloq: 10, label: Baseline titre}
    covariates: [AGE, REGION]
    bridging:
      new formulation: {path: new_formulation.csv, column: titre}
