# From the jobs of a lock, a simulation or the page across locks to that folder of the results.
#
# The folder's files are not declared as outputs, because Snakemake deletes a job's outputs before
# it starts and after it fails.


use rule job as publish with:
    input:
        jobs=fed_by("jobs"),
    output:
        receipt("publish"),
    localrule: True
