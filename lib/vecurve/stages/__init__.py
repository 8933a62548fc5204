"""One module for each rule. jobs/graph.py says how an analysis's stages declare their order."""
