"""Small winters for the snow model's tests."""

import numpy as np
import pandas as pd

from tests.forcing import COARSE_HEIGHT, cf_weather

DAYS = pd.date_range("2021-01-01", periods=4)


def winter(days=DAYS):
    """Freezing above about 2,500 m, where 24 mm a day falls as snow. Lower down it rains."""
    weather = cf_weather(days)
    air = np.broadcast_to(273.15 - 0.0065 * (COARSE_HEIGHT - 2500), weather["tas"].shape)
    changes = {"tas": air, "tdps": air - 1, "rlds": 0.95 * 5.67e-8 * air**4, "pr": 24 + 0 * air}
    weather["rsds"].values /= 10
    return weather.assign({name: weather[name].copy(data=np.float32(new)) for name, new in changes.items()})


def site_weather():
    """Three days at -10 °C, every three hours, with 2 mm in each step of the first day."""
    times = pd.date_range(DAYS[0], periods=24, freq="3h", name="time")
    steady = {"temperature": 263.15, "relative_humidity": 90.0, "pressure": 70_000.0, "wind_speed": 2.0}
    steady |= {"shortwave": 0.0, "longwave": 270.0}
    return pd.DataFrame(steady | {"precipitation": 16.0 * (times.day == 1)}, times)
