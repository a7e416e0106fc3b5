"""The stages as jobs of the Snakemake workflow."""
