study: A simulated trial, sealed in format 1
locks:
  final: {data: trial.csv}
columns: {id: id, arm: arm, time: time, event: event}
schedule: {visits: [0, 1, 2, 3]}
analyses:
  primary: {marker: marker, predictor: baseline, closeout: closeout}
bootstrap: {replicates: 40}
