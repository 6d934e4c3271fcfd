"""Training, validation, scores and reports."""
