"""`vecurve selftest`: qualify an installation against answers that its own code did not give."""
