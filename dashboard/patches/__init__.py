"""All that amends Bokeh and Panel. It reaches into their internals, so both are held to one minor version."""
