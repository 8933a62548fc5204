# What every rule shares.
#
# A job's `key` is a digest of its code, its settings and all that comes before it; see
# lib/vecurve/jobs/plan.py. Jobs write under .work/, and only `publish` touches a lock's folder.


wildcard_constraints:
    key="[0-9a-f]+",


def fed_by(name):
    """The jobs of that stage which feed this one. Content decides what reruns, so times must not."""
    return lambda wildcards: [ancient(path) for path in study.feed(name, wildcards)]


def receipt(stage):
    """A job writes this last. It lists the job's files, which stand beside it."""
    return study.path(f".work/{{scope}}/{{stage,{stage}}}-{{key}}/receipt.json")


def finished(*scopes):
    """Those folders of the results, or all of them."""
    return lambda wildcards: study.targets(*scopes)
