"""From a fit to a decision: how many will fail, when to replace, and how many to test."""
