usage:
  mandatory-flags:
    desc: simscreen must be installed beside Snakemake (`pip install .` in a clone).
    flags: --rerun-incomplete --nolock
  software-stack-deployment:
    conda: false
    apptainer: false
  report: true
