"""Has a module for each command, which makes the call's job and runs it in an output folder and an MLflow run."""
