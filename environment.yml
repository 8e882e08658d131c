# For computers that PyPI has no wheels for: conda env create -f environment.yml
name: geotrawl
channels: [conda-forge, nodefaults]
dependencies:
  - python >=3.11
  # Those with compiled parts. pip adds the rest.
  - h5py >=3.14
  - matplotlib-base >=3.8.4
  - netcdf4 >=1.7.1
  - numba >=0.60
  - numpy >=2.0
  - pandas >=2.2.2
  - pillow >=10.1
  - pyarrow >=17
  - pydantic >=2.11.7
  - pyogrio >=0.9
  - pyproj >=3.6
  - python-zlib-ng >=0.5.1
  - rasterio >=1.4
  - scipy >=1.15
  - shapely >=2.1
  - zarr >=3.1.5
  - pip
  - pip:
      - --prefer-binary
      - .
