# vecurve 0.1.0 ran this simulated trial. It has all that later versions correct. Never run it again.
locks:
  interim: {data: trial.csv, cutoff: 2024-09-01}
  final: {data: trial.csv}
columns:
  {id: id, arm: arm, time: {start: start, end: end}, event: event, strata: site, subcohort: subcohort}
schedule: {visits: [0, 100, 200, 300], events: exact}
analyses:
  primary:
    marker: marker
    predictor: baseline
    closeout: closeout
    covariates: age
    bridging: {new: {path: new.csv, column: marker}}
bootstrap: {replicates: 40}
