"""The bootstrap, and what follows from a fit: efficacy, risk and bridging."""
