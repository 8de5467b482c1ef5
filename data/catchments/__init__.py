"""Catchments for the daily runoff model: their files, weather, discharge and elevation bands."""
