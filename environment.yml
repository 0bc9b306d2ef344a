# conda env create -f environment.yml && conda activate rmlib && rmlib figures
# conda supplies Python, and pip the versions that `make` installs: the stored outputs depend on them.
name: rmlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
