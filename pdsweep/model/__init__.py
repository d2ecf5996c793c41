"""What is studied: structures, spectra, impulses and the Study. Validated and immutable."""
