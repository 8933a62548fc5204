"""`python -m vecurve` is the `vecurve` command."""

from vecurve.cli import main

main()
