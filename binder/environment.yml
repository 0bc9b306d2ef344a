# Binder supplies Python from this file, and then runs postBuild at the top of the checkout.
name: rmlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
