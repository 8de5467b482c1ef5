"""Rivers as a measure of precipitation: over many years, what fell = what ran off + what evaporated."""
