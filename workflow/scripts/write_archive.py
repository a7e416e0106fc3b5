from simscreen.jobs.job import current_study, job
from simscreen.study.archive import write_archive
from simscreen.study.reporting import answer_so_far

plan = snakemake.params.plan
with job(plan, "archive", snakemake.log[0]) as lines:
    archive = write_archive(current_study(plan), plan.results)
    lines += [*answer_so_far(plan.results, "postscreen"), f"Archive: {archive.absolute()}"]
