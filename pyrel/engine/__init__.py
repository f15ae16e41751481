"""From a model's description to its maximum, modes and draws. Knows no model. Internal."""
