# What other programs give for cohort.csv. Each `at` is an analysis, then keys in its summary.json.
# tests/audit/test_selftest.py works each figure out again without vecurve.
- source: >-
    The paper's estimated likelihood, maximised by SciPy's BFGS in tests/plain.py, which shares no
    code with vecurve
  tolerance: 0.00001
  answers:
    - {what: "β1, with the predictor", at: bip coefficients vaccine estimate, value: -0.99832516}
    - {what: "β2, with the predictor", at: bip coefficients marker estimate, value: -1.11664045}
    - what: β3, with the predictor
      at: bip coefficients vaccine:marker estimate
      value: -0.58446377
    - {what: "β1, with closeout too", at: bip_cpv coefficients vaccine estimate, value: -0.983263}
    - {what: "β2, with closeout too", at: bip_cpv coefficients marker estimate, value: -1.1841689}
    - what: β3, with closeout too
      at: bip_cpv coefficients vaccine:marker estimate
      value: -0.51768615
    - {what: "Log-likelihood, with closeout too", at: bip_cpv loglik, value: -1894.20793688}
- source: R 4.2.2 with survival 3.5-3, by coxph, survfit and weighted.mean
  tolerance: 0.000001
  answers:
    - what: Weighted Cox coefficient of the marker among vaccinees
      at: dated correlates coefficients marker estimate
      value: -1.738836029
    - what: Kaplan–Meier risk in the placebo arm
      at: dated correlates placebo_risk estimate
      value: 0.270723257
    - what: Kaplan–Meier risk in the vaccine arm
      at: dated correlates vaccine_risk estimate
      value: 0.1464568229
    - what: Vaccinees' mean marker, weighted to the cohort
      at: dated correlates immunogenicity 0 estimate
      value: 0.01261964377
