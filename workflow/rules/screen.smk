rule screen:
    """Find the important factors."""
    input:
        **plan.inputs("screening"),
    output:
        **plan.outputs("screening"),
    log:
        plan.path("logs", "screen.log"),
    threads: plan.threads(workflow.cores)
    resources:
        mem_mb=2000,
    params:
        plan=plan,
        digest=plan.digests["screening"],
    script:
        "../scripts/screen_factors.py"
