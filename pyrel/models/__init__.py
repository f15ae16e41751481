"""One module for each model: its likelihood, priors and samplers. Import them from `pyrel`."""
