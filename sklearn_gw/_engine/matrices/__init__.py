"""Windows as matrices over the training rows, for work that applies them often."""
