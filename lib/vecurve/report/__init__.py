"""The pages. They show stored results, and compute no statistics of their own."""
