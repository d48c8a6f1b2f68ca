"""What is done to a scan's values, from counts to slices."""
