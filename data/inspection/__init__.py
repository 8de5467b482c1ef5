"""What `rainshadow inspect` does: reading any file, and saying what was understood."""
