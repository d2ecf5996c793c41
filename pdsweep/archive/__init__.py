"""Zarr archives: create, resume, extend, read and export. See docs/reference/format.md."""
