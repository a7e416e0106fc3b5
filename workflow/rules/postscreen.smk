rule postscreen:
    """Fit metamodels, and find Sobol indices and the optimum."""
    input:
        **plan.inputs("postscreen"),
    output:
        **plan.outputs("postscreen"),
    log:
        plan.path("logs", "postscreen.log"),
    threads: plan.threads(workflow.cores)
    resources:
        mem_mb=2000,
    params:
        plan=plan,
        digest=plan.digests["postscreen"],
    script:
        "../scripts/fit_metamodels.py"
