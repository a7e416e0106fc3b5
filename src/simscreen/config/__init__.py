"""The config as a whole: its keys, its file, and the study that it defines."""
