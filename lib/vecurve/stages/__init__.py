"""One module for each rule. A stage reads files, calls the statistics, and writes."""
