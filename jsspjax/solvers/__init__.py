"""Methods: an instance in, a schedule out."""
