"""The distributions that models predict, and the transform that makes monthly amounts nearly Gaussian."""
