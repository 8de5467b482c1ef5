"""Carrying a long coarse product to the cells of a short fine one. Jiang et al. (2023), section 2.2."""
