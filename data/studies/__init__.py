"""A study, the keys of its file, and how that file is opened."""
