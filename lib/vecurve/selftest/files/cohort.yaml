# The analyses of cohort.csv: 3,000 people, simulated from the model of Qin et al. (2008).
study: Self-test, a simulated cohort
locks:
  final: {data: cohort.csv}
columns: {id: id, arm: arm, event: event}
endpoints:
  at_visits: {time: visit, schedule: {visits: [0, 1, 2, 3]}}
  dated: {time: time, schedule: {visits: [0, 1, 2, 3], events: exact}}
analyses:
  bip: {endpoint: at_visits, marker: marker, predictor: baseline}
  bip_cpv: {endpoint: at_visits, marker: marker, predictor: baseline, closeout: closeout}
  dated: {endpoint: dated, marker: marker}
bootstrap: {replicates: 400}
