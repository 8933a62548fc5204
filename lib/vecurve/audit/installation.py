"""requirements.txt: what to install to repeat a lock exactly."""

from vecurve.audit.manifest import Manifest
from vecurve.audit.releases import release_of, releases

REQUIREMENTS = "requirements.txt"
# What a manifest's environment holds besides the versions of packages.
_NOT_PACKAGES = ("vecurve", "commit", "python", "platform", "compiler", "instruction_set")


def commit_of(manifest: Manifest) -> str | None:
    """As the manifest records it or, for a release that did not, as the table does."""
    recorded, version = manifest.environment.get("commit"), manifest.environment["vecurve"]
    if recorded is None and release_of(manifest):
        return releases()[version].commit
    return recorded


def requirements_text(manifest: Manifest) -> str:
    versions, commit = manifest.environment, commit_of(manifest)
    if commit is None:
        source = "in a copy of that version's source (its commit was not recorded)"
    elif commit.endswith("-edited"):
        source = f"in the source that was used (commit {commit.removesuffix('-edited')}, edited)"
    else:
        source = f"in a clone of vecurve, after `git checkout {commit}`"
    lines = [
        f"# The lock {manifest.name} was made by vecurve {versions['vecurve']}.",
        f"# It ran on Python {versions['python']} and {versions['platform']}.",
        f"# Its C code was compiled by {versions['compiler']}.",
        "# To install the same, use a new environment of that Python. Then,",
        f"# {source}, run:",
        f"#     pip install -r PATH/TO/THIS/{REQUIREMENTS} .",
        *(f"{name}=={version}" for name, version in versions.items() if name not in _NOT_PACKAGES),
    ]
    return "\n".join(lines) + "\n"
