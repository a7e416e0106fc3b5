rule archive:
    """Pack the whole study into one file."""
    input:
        **plan.inputs("archive"),
    output:
        **plan.outputs("archive"),
    log:
        plan.path("logs", "archive.log"),
    threads: 1
    resources:
        mem_mb=1000,
    params:
        plan=plan,
        digest=plan.digests["postscreen"],
    script:
        "../scripts/write_archive.py"
