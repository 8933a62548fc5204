"""The statistics: arrays and frozen dataclasses in and out, with no files and no config."""
