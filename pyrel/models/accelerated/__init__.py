"""Cho's empirical Bayes prediction from accelerated tests, and his simulation study."""
