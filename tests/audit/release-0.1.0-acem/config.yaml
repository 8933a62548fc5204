# vecurve 0.1.0 ran this simulated trial with ACEM. Never run it again.
locks: {final: {data: trial.csv}}
columns: {id: id, arm: arm, time: time, event: event}
schedule: {visits: [0, 1, 2, 3], events: exact}
analyses:
  acem: {marker: marker, predictor: baseline, method: acem}
bootstrap: {replicates: 40}
simulations:
  em:
    trials: 2
    replicates: 20
    scenario: {size: 600, placebo_risk: 0.25, timing: dated}
    analyses: {acem: {design: BIP, method: acem, events: exact}, mel: {design: BIP}}
