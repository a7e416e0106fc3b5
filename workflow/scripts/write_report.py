from simscreen.jobs.job import current_study, job
from simscreen.study.reporting import answer_so_far, write_manifest, write_report

plan = snakemake.params.plan
with job(plan, "report", snakemake.log[0]) as lines:
    study = current_study(plan)
    write_report(study, plan.results)
    write_manifest(study, plan.results)
    lines += answer_so_far(plan.results, "postscreen")
    lines.append(f"Report: {(plan.results / 'report.html').absolute()}")
