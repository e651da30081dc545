"""What users bring, as checked arrays. It knows their tables and geometry, and no model."""
