"""From the files that data management delivered to one checked row per subject."""
