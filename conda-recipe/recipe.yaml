# rattler-build format. tests/project/test_packaging.py keeps it in step with pyproject.toml,
# and .ci/check-conda builds and installs it.
context:
  version: "0.3.0"

recipe:
  name: tomopy_fastbp
  version: ${{ version }}

build:
  number: 0

outputs:
  # All the code. It needs neither TomoPy nor dxchange.
  - package:
      name: tomopy_fastbp-base
    source:
      path: ..
      # Naming what is copied keeps .venv and scans out, also where there is no git repository.
      filter:
        include: [tomopy_fastbp/**, pyproject.toml, README.md, LICENSE]
        exclude: ["**/__pycache__/**"]
    build:
      noarch: python
      script: python -m pip install . --no-deps --no-build-isolation
      python:
        entry_points:
          - fastbp = tomopy_fastbp._cli.main:main
    requirements:
      host:
        - python >=3.10
        - pip
        - setuptools >=77
      run:
        - python >=3.10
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
      # Users add zarr, dask, astropy and fabio themselves. A run constraint would shut
      # this package out of every environment that keeps zarr 2 for another program.
    tests:
      - python:
          imports:
            - tomopy_fastbp.prep
            - tomopy_fastbp.scan
          # conda-forge's pyFFTW tells pip that its version is 0.0.0.
          pip_check: false
      - script:
          - fastbp demo
    about:
      summary: Fast, quantitative CPU tomography, without TomoPy and dxchange
      license: BSD-3-Clause
      license_file: LICENSE

  # No files: it adds TomoPy and dxchange.
  - package:
      name: tomopy_fastbp
    build:
      noarch: generic
    requirements:
      run:
        - ${{ pin_subpackage("tomopy_fastbp-base", exact=True) }}
        - tomopy >=1.15
        - dxchange
    tests:
      - script:
          - python check_recon.py
          - python -c "import dxchange; dxchange.read_aps_32id"
        files:
          recipe:
            - check_recon.py
    about:
      summary: Fast, quantitative CPU backprojectors as tomopy.recon algorithms
      license: BSD-3-Clause
