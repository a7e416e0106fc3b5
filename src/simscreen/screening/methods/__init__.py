"""A class per screening method. Every config imports these, so each imports its computation only when it runs."""
