"""The machinery that steps a scheme's equations: time loops, monitors, cut-backs, checkpoints."""
