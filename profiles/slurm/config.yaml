# Each stage becomes one Slurm job, whose cores run the simulator. See docs/clusters.md.
# Needs the extra `slurm`: pip install '.[slurm]'
executor: slurm
jobs: 1
cores: 16  # per job
latency-wait: 60
rerun-incomplete: true
nolock: true
default-resources:
  runtime: 240  # minutes; a stage that runs out of time resumes from its store
  # slurm_account: my_account
  # slurm_partition: my_partition
set-resources:  # the rules' own figures leave out your simulator's memory
  normality: {mem_mb: 16000}
  screen: {mem_mb: 16000}
  validate: {mem_mb: 16000}
  postscreen: {mem_mb: 16000}
