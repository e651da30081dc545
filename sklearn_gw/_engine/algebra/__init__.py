"""Arithmetic on whole stacks of small matrices."""
