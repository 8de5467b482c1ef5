"""The table of tabs, in the order shown. Each is imported and built when it is first opened."""

from importlib import import_module

from rainshadow.dashboard.tabs.tab import Tab

# The title, then the module in this package and the class in it.
TABS = {
    "Map": "map:MapTab",
    "Uncertainty": "uncertainty:UncertaintyTab",
    "Regions": "regions:RegionsTab",
    "Compare": "compare:CompareTab",
    "Spectra": "spectra:SpectraTab",
    "Verification": "verification:VerificationTab",
    "Gauges": "gauges:GaugesTab",
    "1 km": "forcing:ForcingTab",
    "Runoff": "runoff:RunoffTab",
    "Data": "data:DataTab",
}


def tab_class(title: str) -> type[Tab]:
    module, attribute = TABS[title].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)
