"""Tasks, and the workers, progress and memory that they need."""
