"""What verifying a lock of 0.1.0 takes beyond the rule for every release. This code is frozen.

That release's corrections were written as code, and its report is held to its results by reading
it. Add nothing here: later releases and corrections are rows in audit/tables/.
"""

VERSION = "0.1.0"
