"""The workbench at /ui: pages that are a client of the API, in the same process."""
