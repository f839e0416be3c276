"""Files as streams of record batches."""
