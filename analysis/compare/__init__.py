"""Products against each other: differences, profiles and spectra."""
