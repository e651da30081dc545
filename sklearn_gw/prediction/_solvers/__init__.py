"""The arithmetic of the encoder and of the boosted models."""
