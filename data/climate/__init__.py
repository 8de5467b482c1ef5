"""The long-term climate: a map of precipitation or temperature for each calendar month."""
