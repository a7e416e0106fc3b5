from simscreen.jobs.job import job, simulate_stage

with job(snakemake.params.plan, "postscreen", snakemake.log[0]) as lines:
    lines += simulate_stage("postscreen", snakemake.params.plan, snakemake.threads)
