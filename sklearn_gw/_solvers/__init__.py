"""What is fitted in a window: arrays in, arrays out, with no pandas or scikit-learn."""
