"""One module for each rule of the workflow. A stage reads files, calls the statistics, and writes."""
