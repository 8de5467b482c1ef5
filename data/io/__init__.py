"""What all readers and writers share: finding files, unpacking them, checking their keys, and limits on size."""
