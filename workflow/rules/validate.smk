rule validate:
    """Test whether screening's answer can be trusted."""
    input:
        **plan.inputs("validation"),
    output:
        **plan.outputs("validation"),
    log:
        plan.path("logs", "validate.log"),
    threads: plan.threads(workflow.cores)
    resources:
        mem_mb=2000,
    params:
        plan=plan,
        digest=plan.digests["validation"],
    script:
        "../scripts/validate_screening.py"
