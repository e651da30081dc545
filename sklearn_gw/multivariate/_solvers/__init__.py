"""Models of several variables at once."""
