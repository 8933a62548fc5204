"""What no sentence, caption or cell of a report may look like."""

import re

from tests.report.kinds import texts

MACHINE_WORDING = {
    "a percentage with many digits": r"\d\.\d{3,}%",
    "a time without a unit": r"\b(by|after|at) time \d",
    "a made-up label": r"No family named|Event recorded in",
    "a value that is missing": r"\b(nan|inf|None(?! shown))\b",
    "a plural of one": r"(?<![\d.,])\b1 (cases|analyses|people|clusters)\b",
    "a gap where a clause was left out": r"  |\s[.,;]( |$)|\.\.|\(\)|because \.",
    "a tally that names no marker": r"\bin \d+ of \d+, (and|firmly)",
}


def check_wording(report):
    found = [
        (fault, text)
        for text in texts(report.blocks)
        for fault, pattern in MACHINE_WORDING.items()
        if re.search(pattern, text)
    ]
    assert found == []
