"""What the public estimators share: base classes, fitted state, tables and warnings."""
