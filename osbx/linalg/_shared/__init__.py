"""What the eigensolvers and the exponentials both stand on."""
