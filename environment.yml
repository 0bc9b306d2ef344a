# conda env create -f environment.yml, then conda activate rmlib. See docs/installing.md.
# conda supplies Python, and pip the versions that `make` installs: the stored outputs depend on them.
name: rmlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - "--only-binary :all:"
      - --constraint constraints.txt
      - --editable .
variables:
  RMLIB_ENVIRONMENT: "1"  # by this `make` knows the environment, whatever you call it
