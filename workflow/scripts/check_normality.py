from simscreen.jobs.job import job, simulate_stage

with job(snakemake.params.plan, "normality", snakemake.log[0]) as lines:
    lines += simulate_stage("normality", snakemake.params.plan, snakemake.threads)
