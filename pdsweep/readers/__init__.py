"""Files in; plain arrays, with their units, out. Nothing here knows of the model."""
