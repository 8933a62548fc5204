"""Who is at risk, who was measured, and their weights."""
