"""The option `prebuild_index`. `load.py` shows its steps in order."""
