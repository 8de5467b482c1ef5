"""The land: terrain, regions, landmarks, and moving values between grids and points."""
