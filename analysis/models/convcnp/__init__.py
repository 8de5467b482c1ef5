"""A convolutional conditional neural process. Tazi et al. (2024), Appendix E."""
