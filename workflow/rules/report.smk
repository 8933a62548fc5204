# From the results of every analysis to each lock's report, and to the page across locks.


use rule local_job as report with:
    input:
        ingest=fed_by("ingest"),
        cohort=fed_by("cohort"),
        evidence=fed_by("evidence"),
        inference=fed_by("inference"),
    output:
        receipt("report"),
    localrule: True


use rule local_job as across_locks with:
    input:
        ingest=fed_by("ingest"),
        evidence=fed_by("evidence"),
        inference=fed_by("inference"),
    output:
        receipt("across_locks"),
    localrule: True
