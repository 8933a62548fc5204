"""The study config: its schema, and how its file is read."""
