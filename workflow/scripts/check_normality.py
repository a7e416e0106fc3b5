from simscreen.jobs.job import run_job

files = dict(snakemake.input.items()) | dict(snakemake.output.items())
run_job("normality", snakemake.params.plan, files, snakemake.log[0], snakemake.threads)
