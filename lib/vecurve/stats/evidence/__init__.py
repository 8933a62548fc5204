"""What a statistician asks to see before trusting the curve."""
