# The dependencies of pyproject.toml, for conda. A test keeps the two in step.
# After creating the environment, install vecurve into it with `pip install --no-deps .`
name: vecurve
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - c-compiler
  - pip
  - cffi>=1.17
  - jinja2>=3.1
  - matplotlib>=3.11
  - numpy>=2.2
  - pandas>=3.0
  - pillow>=11
  - pyarrow>=21
  - pydantic>=2.12
  - pyreadstat>=1.3.8,<1.4
  - python-calamine>=0.5
  - python-docx>=1.2
  - pyyaml>=6.0
  - rich>=14
  - scipy>=1.15
  - snakemake-minimal>=9.27,<10  # the `snakemake` recipe holds pandas below 3
  - snakemake-executor-plugin-slurm>=2.8,<2.9
  - typer>=0.20
