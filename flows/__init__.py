"""The study file, the command line and the Prefect flows."""
