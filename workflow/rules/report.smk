rule report:
    """Write the report, its figures and the manifest."""
    input:
        plan.outputs("postscreen"),
    output:
        report(
            plan.path("report.html"),
            caption="../report/page.rst",
            category="Report",
        ),
        report(
            directory(plan.path("figures")),
            patterns=["{name}.svg"],
            category="Figures",
        ),
        plan.path("manifest.json"),
        plan.stamp("report"),
    log:
        plan.path("logs", "report.log"),
    threads: 1
    resources:
        mem_mb=1000,
    params:
        plan=plan,
        digest=plan.digests["postscreen"],
    script:
        "../scripts/write_report.py"
