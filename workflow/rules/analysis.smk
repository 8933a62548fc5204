# From an analysis's subjects to its results.
#
# Each rule's feeds are the parameters of `run` in lib/vecurve/stages/RULE.py, and must match them.


use rule job as cohort with:
    input:
        ingest=fed_by("ingest"),
    output:
        receipt("cohort"),


use rule job as nuisance with:
    input:
        cohort=fed_by("cohort"),
    output:
        receipt("nuisance"),


use rule job as fit with:
    input:
        cohort=fed_by("cohort"),
        nuisance=fed_by("nuisance"),
    output:
        receipt("fit"),


use rule job as bootstrap with:
    input:
        cohort=fed_by("cohort"),
        fit=fed_by("fit"),
    output:
        receipt("bootstrap"),


use rule job as gather with:
    input:
        cohort=fed_by("cohort"),
        fit=fed_by("fit"),
        bootstrap=fed_by("bootstrap"),
    output:
        receipt("gather"),


use rule job as evidence with:
    input:
        cohort=fed_by("cohort"),
        fit=fed_by("fit"),
    output:
        receipt("evidence"),


use rule job as correlates with:
    input:
        cohort=fed_by("cohort"),
        bridging=fed_by("bridging"),
    output:
        receipt("correlates"),


use rule job as inference with:
    input:
        cohort=fed_by("cohort"),
        fit=fed_by("fit"),
        gather=fed_by("gather"),
        evidence=fed_by("evidence"),
        correlates=fed_by("correlates"),
        bridging=fed_by("bridging"),
    output:
        receipt("inference"),
