"""The asv suite, and the workloads that the reports share with it."""
