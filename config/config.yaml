# An example study. The trial is simulated: it describes no real people or vaccine.
# Paths are relative to this file. docs/config.md lists every key.
study: Simulated example trial
seed: 1
results: results

# Data locks, oldest first. Each is analysed in its own folder of the results.
locks:
  interim:
    data: exports/interim.csv
    alpha: 0.01       # the share of the type I error spent at this look
    closeout: false   # not collected yet, so this lock uses the baseline predictor alone
  final:
    data: exports/final.csv
    alpha: 0.04       # the rest of a total of 0.05; `spending` can share it out for you

# What the export's columns mean.
columns:
  id: id
  arm: {column: arm, vaccine: [Vaccine], placebo: [Placebo]}
  time: weeks         # from randomisation to infection, or to the last visit attended
  event: infected

# The visits, in the unit of time. The marker is measured at the first.
schedule:
  visits: [26, 52, 78, 104, 130, 156, 182]
  unit: weeks
  events: at_visits   # infections are found by testing at visits; use `exact` if they are dated

# What every analysis inherits.
defaults:
  nuisance: flexible   # the marker's own distribution, with values beyond a limit as intervals

# One analysis for each marker or set of modelling choices.
analyses:
  antibody:
    marker: {column: titre, transform: log10, lloq: 10, label: Antibody titre}
    # The response of uninfected placebo recipients, vaccinated when the trial ended.
    closeout: closeout_titre
    # Measured before vaccination; it predicts the response but has no effect of its own on risk.
    predictor: {column: baseline_titre, transform: log10, label: Baseline titre}
  t_cells:
    marker: {column: t_cells, transform: log10, label: T-cell response}
    predictor: {column: baseline_t_cells, transform: log10, label: Baseline T-cell response}
    covariates: [age]

bootstrap:
  replicates: 2000
