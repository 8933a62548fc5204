# From a lock's exports, and any files of markers for bridging, to one checked row for each subject.
#
# The check that opens a run reads each export once, and stores these jobs' results itself. So they
# run only when they are forced.


use rule local_job as ingest with:
    input:
        exports=fed_by("exports"),
    output:
        receipt("ingest"),
    localrule: True


use rule local_job as bridging with:
    input:
        exports=fed_by("exports"),
    output:
        receipt("bridging"),
    localrule: True
