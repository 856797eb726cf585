"""What the public functions share: reading input and options, and explaining a failure."""
