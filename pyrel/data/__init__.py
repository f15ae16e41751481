"""Input: life data, formulas and files. Everything is checked here, once."""
