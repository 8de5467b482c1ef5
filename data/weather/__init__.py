"""The inputs of the 1-km forcing: coarse sub-daily weather and maps of the land surface."""
