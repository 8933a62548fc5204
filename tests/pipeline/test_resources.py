from types import SimpleNamespace

from vecurve.jobs.plan import Bundle, Job, Plan
from vecurve.pipeline.workflow import Workflow


def test_requests_grow_with_the_data_and_double_on_retry(tmp_path):
    jobs = tuple(Job("fit", "a/b", str(n), "", {}, {}, n, n / 1000) for n in (5000, 500_000))
    Plan((Bundle("a", {}, {}, {}, jobs),), (), ()).save(tmp_path)
    workflow = Workflow(tmp_path)
    small, large = (SimpleNamespace(key=job.key) for job in jobs)
    for request in (workflow.memory, workflow.runtime):
        assert request(large, 1) > 2 * request(small, 1)
        assert [request(large, k) / request(large, 1) for k in (2, 3)] == [2, 4]
