"""Models: their file format, their validation, and which filters fit them."""
