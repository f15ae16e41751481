"""Kim and Lee's mixture, its two components, and their samplers."""
