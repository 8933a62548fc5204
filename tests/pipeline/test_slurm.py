import pytest

from tests.commands import contents, run, vecurve


@pytest.mark.slurm
def test_the_example_on_slurm_equals_a_local_run(tmp_path):
    study = tmp_path / "it's a study"
    vecurve("init", study)
    vecurve("run", study / "config.yaml", "--results", tmp_path / "local")
    # This Slurm keeps no accounts.
    options = ("--slurm-no-account", "--slurm-status-command", "squeue")
    vecurve("run", study / "config.yaml", "--profile", "slurm", "--", *options)
    for folder in ("interim", "final", "across-locks"):
        assert contents(study / "results" / folder) == contents(tmp_path / "local" / folder)
    states = run("squeue", "--states=all", "--noheader", "--format=%T").split()
    assert states.count("COMPLETED") == len(states) >= 4
