# For working from a checkout, with TomoPy: see docs/installation.md.
name: fastbp-dev
channels:
  - conda-forge
dependencies:
  - python >=3.10
  - tomopy >=1.15
  - dxchange
  - numpy >=1.26
  - scipy >=1.12
  - numba >=0.61
  - pyfftw >=0.14
  - finufft >=2.3
  - psutil >=5.9
  - h5py >=3.10
  - tifffile >=2023.7.10
  - hdf5plugin >=4.3
  - imagecodecs >=2025.3.30
  - pillow >=10.1
  - pywavelets >=1.5
  - tqdm >=4.66
  - tornado >=6.4
  - tomlkit >=0.12
  - pip
  - pip:
      - --editable .[test,lint]
