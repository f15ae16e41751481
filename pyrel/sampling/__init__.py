"""Samplers that know no model. Internal, apart from `pyrel.ars`."""
