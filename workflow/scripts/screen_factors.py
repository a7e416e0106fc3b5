from simscreen.jobs.job import job, simulate_stage

with job(snakemake.params.plan, "screening", snakemake.log[0]) as lines:
    lines += simulate_stage("screening", snakemake.params.plan, snakemake.threads)
