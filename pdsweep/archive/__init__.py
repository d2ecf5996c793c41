"""Zarr archives: create, resume, extend, read and export. docs/format.md specifies them."""
