# conda env create -f environment.yml. A test keeps this list in step with pyproject.toml.
name: pdsweep
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - aiohttp>=3.9
  - dask>=2025.1
  - distributed>=2025.1
  - filelock>=3.13
  - fsspec>=2025.1
  - h5netcdf>=1.4
  - h5py>=3.11
  - hvplot>=0.12
  - lazy_loader>=0.4
  - matplotlib>=3.8
  - numba>=0.61
  - numcodecs>=0.16.4
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - panel>=1.9
  - pint>=0.24.4
  - psutil>=5.9
  - pydantic>=2.7
  - rich>=13
  - scipy>=1.13
  - threadpoolctl>=3.4
  - tomli-w>=1.0
  - typer>=0.16
  - xarray>=2025.6
  - zarr>=3.1.6
  - pip
  - pip:  # it also brings pyuff and wavespectra, which conda-forge lacks
      - -e .[test]
