"""What a job is: its record in the plan, and the digest of its code."""
