# What `vecurve verify --recompute` excuses in the lock of an earlier release.
#
# A field is named by its keys, such as `landmarks.ve`, and stands for all that it holds. `*` is any
# part of one key, `**` is any keys, and a final `$` leaves out what the field holds. A CSV file's
# fields are its columns, and a warning is `warnings.CODE`. A simulation's files are named as in its
# folder.

# Text for a reader. Where only its words differ, they are NOT CHECKED.
wording:
  - "**.message"
  - "**.how"
  - "**.untested"
  - "**.unavailable.*"
  - "**.no_model"
  - "**.no_mediation"
  - description

# Each row has:
#
#   release      the last release that had the fault. The row serves that one and all before it
#   reason       what is done now, as the auditor will read it
#   fields       by file, the fields that may differ. One that still agrees counts as checked
#
# and may have:
#
#   when         conditions, of which one must hold. Each maps paths to what all of them must be:
#                true (not empty), false (empty), or a list of values, in which `*` is any text. A
#                path starts from `config` (the recorded one), `analysis` (its entry there), or
#                `stored` or `recomputed` (the analysis's summary.json, or a simulation's
#                performance.json). Prefer those that an edit to the stored results cannot make true
#   carries      true if later stages' results change too. Those stages are then run on the stored
#                files, so that their numbers are still checked
#   in_a_bundle  as `fields`, for those later results in a bundle, which lacks the stored files
#   bounds       by file, the name of a check in corrections.py that must hold all the same
corrections:
  - release: 0.2.0
    reason: Where time runs between two dates and no unit is given, the unit is known to be days
    when:
      - {config.columns.time.start: true}
      - {config.endpoints.*.time.start: true}
    fields:
      cohort.npz: [design.time_unit]
      summary.json: [settings.design.time_unit]

  - release: 0.2.0
    reason: >-
      A result is read with the rest of its record, so a number at the limit, or an empty one,
      beside "<10" is below the limit
    when:
      - recomputed.reading.recoded.what:
          - "*: results that * shows to be *"
          - "*: empty values taken from *"
          - "*: numbers that * shows to be no result"
          - "*: numbers read with the sign that their format shows"
    fields:
      subjects.npz: [reading, "marker*", closeout, "predictor*", other_predictors, baseline]
    carries: true

  - release: 0.2.0
    reason: An instant in UTC that is a local midnight has that day
    when:
      - {recomputed.warnings.code: [time_zone_assumed]}
    fields:
      subjects.npz: [time, event, later_event, time_to_cutoff, reading]
    carries: true

  - release: 0.2.0
    reason: Codes for a missing value, and empty results, are warned of in more exports
    when:
      - {recomputed.warnings.code: [possible_missing_code, results_empty]}
    fields:
      "*":
        - "**.notices.possible_missing_code"
        - "**.notices.results_empty"
        - warnings.possible_missing_code
        - warnings.results_empty
