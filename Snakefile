include: "workflow/Snakefile"


# A default target counts only in the Snakefile that Snakemake was started with.
rule study:
    default_target: True
    input:
        rules.all.input,
