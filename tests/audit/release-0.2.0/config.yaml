# vecurve 0.2.0 ran this simulated trial, and sealed and shared its lock. Never run it again.
study: A trial stored by 0.2.0
locks:
  final: {data: trial.csv, information: 1}
spending: {function: pocock, alpha: 0.05}
columns: {id: id, arm: arm, time: time, event: event}
schedule: {visits: [0, 1, 2, 3]}
analyses:
  titre:
    marker: {column: titre, transform: log10, lloq: 10}
    nuisance: flexible
    predictor: baseline
    closeout: closeout
    covariates: age
    bridging: {new: {path: new.csv, column: titre}}
  spline: {marker: cells, predictor: baseline, shape: spline}
  by_sex: {marker: cells, predictor: baseline, modifiers: sex}
bootstrap: {replicates: 40}
simulations:
  small:
    trials: 2
    replicates: 20
    scenario: {size: 600, placebo_risk: 0.25}
    analyses: {mel: {design: BIP}}
