from simscreen.jobs.job import job, simulate_stage

with job(snakemake.params.plan, "validation", snakemake.log[0]) as lines:
    lines += simulate_stage("validation", snakemake.params.plan, snakemake.threads)
