# With these, the same command resumes after `kill -9`. simscreen has a lock of its own, which is never stale.
rerun-incomplete: true
nolock: true
