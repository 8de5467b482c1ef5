"""Where each source is. A setting in the environment points it at a mirror, or follows it when it moves."""

import os

from rainshadow.data.errors import InputError

ADDRESSES = {
    "RAINSHADOW_GHCN_URL": "https://www.ncei.noaa.gov/pub/data/ghcn/daily",
    "RAINSHADOW_DEM_URL": "https://copernicus-dem-90m.s3.amazonaws.com",
    "RAINSHADOW_CHIRPS3_URL": "https://data.chc.ucsb.edu/products/CHIRPS/v3.0",
    "RAINSHADOW_CHIRPS_URL": "https://data.chc.ucsb.edu/products/CHIRPS/v2.0",
    "CDSAPI_URL": "https://cds.climate.copernicus.eu/api",
    "RAINSHADOW_OPEN_ERA5_URL": "https://s3.us-east-1.amazonaws.com/earthmover-icechunk-era5/icechunkV2",
}


def address(setting: str, stored: str | None = None) -> str:
    """From the environment, or else from a settings file of the user's, or else from the table."""
    url = (os.environ.get(setting) or stored or ADDRESSES[setting]).strip().rstrip("/")
    if not url.lower().startswith(("http://", "https://")):
        remedy = f"Give one like {ADDRESSES[setting]}."
        raise InputError(f"'{url}' is not a web address", place=setting, remedy=remedy)
    return url
