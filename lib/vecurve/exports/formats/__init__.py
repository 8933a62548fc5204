"""A reader for each file format. Each gives the same `Content`."""
