"""The simulation study of Bhattacharyya and Ramdas, rerun on the detector that `run` and `scan` use."""
