"""What the regressions compute in a window, beyond plain least squares."""
